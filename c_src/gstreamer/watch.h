/* What a receiver says of its broadcast and its repair service. It needs the link's lock. */
#ifndef FCODEC_WATCH_H
#define FCODEC_WATCH_H

#include "link.h"

/* A count that is a trouble while it rises. */
typedef struct {
    guint64 count;
    gint64 rose_at;
} FcodecTrend;

typedef struct {
    FcodecLink *link;
    gint64 heard_at;       /* the broadcast, or else the start */
    gboolean is_following; /* a stream, whose end has not come */
    guint unanswered;      /* messages to the service */
    gint64 unanswered_since;
    guint64 foreign;
    guint64 refused; /* by the gate, up to `heard_at` */
    guint checks_with_rival;
    FcodecTrend gaps, overflows;
} FcodecWatch;

/* `status` is what the receiver made of a packet of the broadcast. */
void fcodec_watch_note_packet(FcodecWatch *watch, fc_stream_status status, gint64 now);
void fcodec_watch_note_message(FcodecWatch *watch, gint64 now);
void fcodec_watch_note_answer(FcodecWatch *watch, const fc_stream_client_stats *client);

/* Once in each FCODEC_CHECK_INTERVAL, after all that waits has been read. */
void fcodec_watch_check(FcodecWatch *watch, guint64 foreign, gint64 now);
void fcodec_watch_check_losses(FcodecWatch *watch, guint64 gaps, guint64 overflows, gint64 now);

/* What has arrived since `heard_at`: "nothing", or "nothing acceptable". */
const char *fcodec_watch_describe_silence(const FcodecWatch *watch);

const char *fcodec_standing_name(guint32 standing);

#endif
