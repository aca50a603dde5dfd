/* Turns the sender's time into the pipeline's running time.
 *
 * The receiver releases a datagram one latency after it would have come with no delay, or a little
 * later if a thread is slow to wake. So the offset between the two clocks is the least one seen. It
 * may creep upwards, which follows any drift, and it jumps once it has been far off for a while. */
#ifndef FCODEC_TIMELINE_H
#define FCODEC_TIMELINE_H

#include "handover.h"

typedef struct {
    GstClockTime latency;
    GstClockTime base_time; /* with the run, what the offset holds for */
    guint run;
    GstClockTimeDiff offset, far_for;
    GstClockTimeDiff sent, released, last; /* of the last datagram; `last` is its timestamp */
} FcodecTimeline;

void fcodec_timeline_reset(FcodecTimeline *timeline, GstClockTime latency);

/* Timestamps do not go back, unless the running time does. */
GstClockTime fcodec_timeline_place(FcodecTimeline *timeline, const FcodecDatagram *datagram,
                                   GstClockTime base_time, GstClockTimeDiff running_time);

#endif
