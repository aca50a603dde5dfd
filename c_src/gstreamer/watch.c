#include "watch.h"

#define SILENCE (3 * SECOND) /* a live sender is heard every 50 ms */
#define CALM (10 * SECOND)   /* after which a loss is news again */
#define FEWEST_UNANSWERED 3
#define CHECKS_WITH_RIVAL 3 /* a restart brings packets of two streams for a moment too */

const char *fcodec_standing_name(guint32 standing)
{
    static const char *const names[] = {"unverified", "best-effort", "token", "bad-token",
                                        "expired-token"};
    return names[standing < G_N_ELEMENTS(names) ? standing : FC_STREAM_STANDING_BEST_EFFORT];
}

void fcodec_watch_note_packet(FcodecWatch *w, fc_stream_status status, gint64 now)
{
    if (status == FC_OK) {
        w->heard_at = now;
        w->refused = w->link->gate.rejected;
    } else if (status == FC_ERROR_KIND)
        WARN(&w->link->notices, "not-live",
             "packets arrive that are no live stream; a file needs `fcodec recv`");
    else if (status == FC_ERROR_VERSION || status == FC_ERROR_CODE)
        WARN(&w->link->notices, "unknown", FCODEC_UNKNOWN_FORMAT);
}

const char *fcodec_watch_describe_silence(const FcodecWatch *w)
{
    return w->link->gate.rejected > w->refused ? "nothing acceptable" : "nothing";
}

void fcodec_watch_note_message(FcodecWatch *w, gint64 now)
{
    if (!w->unanswered++)
        w->unanswered_since = now;
}

void fcodec_watch_note_answer(FcodecWatch *w, const fc_stream_client_stats *client)
{
    FcodecNotices *notices = &w->link->notices;
    w->unanswered = 0;
    fcodec_notices_mend(notices, "no-repair", "the repair service at %s answers again",
                        w->link->repair.address.text);
    if (client->standing == FC_STREAM_STANDING_BAD_TOKEN)
        WARN(notices, "bad-token",
             "the repair service does not accept the token, so repair is best effort");
    else if (client->standing == FC_STREAM_STANDING_EXPIRED_TOKEN)
        WARN(notices, "expired-token", "the token has expired, so repair is best effort");
}

void fcodec_watch_check(FcodecWatch *w, guint64 foreign, gint64 now)
{
    FcodecNotices *notices = &w->link->notices;
    const char *place = w->link->broadcast.address.text;
    if (now - w->heard_at >= SILENCE)
        fcodec_notices_raise(notices, w->is_following ? GST_MESSAGE_WARNING : GST_MESSAGE_INFO,
                             "silence", "%s has arrived at %s for %d s",
                             fcodec_watch_describe_silence(w), place,
                             (int)((now - w->heard_at) / SECOND));
    else
        fcodec_notices_mend(notices, "silence", "packets are arriving at %s", place);
    /* A service is missed only while its broadcast goes on. */
    if (!w->is_following || now - w->heard_at > FCODEC_CHECK_INTERVAL)
        w->unanswered = 0;
    if (w->unanswered >= FEWEST_UNANSWERED && now - w->unanswered_since >= SILENCE)
        WARN(notices, "no-repair", "the repair service at %s does not answer",
             w->link->repair.address.text);
    w->checks_with_rival = foreign > w->foreign ? w->checks_with_rival + 1 : 0;
    w->foreign = foreign;
    if (w->checks_with_rival == CHECKS_WITH_RIVAL)
        WARN(notices, "second-sender", "a second sender is using %s: its packets are left out",
             place);
}

static void follow_trend(FcodecWatch *w, FcodecTrend *trend, guint64 count, gint64 now,
                         const char *cause, const char *text)
{
    if (count > trend->count) {
        *trend = (FcodecTrend){count, now};
        WARN(&w->link->notices, cause, "%s", text);
    } else if (now - trend->rose_at >= CALM) {
        fcodec_notices_mend(&w->link->notices, cause, NULL);
    }
}

void fcodec_watch_check_losses(FcodecWatch *w, guint64 gaps, guint64 overflows, gint64 now)
{
    follow_trend(w, &w->gaps, gaps, now, "gap",
                 "data is lost: it was not mended within the latency, or its sender was cut off");
    follow_trend(w, &w->overflows, overflows, now, "overflow",
                 "downstream does not keep up, so the oldest data is dropped");
}
