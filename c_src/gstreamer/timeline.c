#include "timeline.h"

#define CREEP 500 /* the offset rises by at most one part in this many */
#define FAR (10 * GST_MSECOND)
#define PATIENCE GST_SECOND

void fcodec_timeline_reset(FcodecTimeline *t, GstClockTime latency)
{
    *t = (FcodecTimeline){.latency = latency, .base_time = GST_CLOCK_TIME_NONE};
}

GstClockTime fcodec_timeline_place(FcodecTimeline *t, const FcodecDatagram *datagram,
                                   GstClockTime base_time, GstClockTimeDiff running_time)
{
    const GstClockTimeDiff sent = datagram->sent_at * GST_USECOND;
    const GstClockTimeDiff waited = (g_get_monotonic_time() - datagram->released_at) * GST_USECOND;
    const GstClockTimeDiff released = running_time - waited;
    const GstClockTimeDiff seen = released - (GstClockTimeDiff)t->latency - sent;
    if (base_time != t->base_time || datagram->run != t->run)
        t->offset = seen;
    t->offset = MIN(seen, t->offset + MAX(sent - t->sent, 0) / CREEP);
    /* One late datagram after a silence is no sign of anything, so a silence counts for little. */
    t->far_for =
        seen - t->offset < FAR ? 0 : t->far_for + CLAMP(released - t->released, 0, PATIENCE / 4);
    if (t->far_for >= PATIENCE)
        t->offset = seen;
    if (running_time < t->last)
        t->last = 0;
    t->base_time = base_time;
    t->run = datagram->run;
    t->sent = sent;
    t->released = released;
    t->last = MAX(t->last, sent + t->offset);
    return (GstClockTime)t->last;
}
