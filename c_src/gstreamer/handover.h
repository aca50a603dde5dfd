/* The buffers between the receiver and the streaming thread. It has a lock of its own, so a flood
 * of packets does not keep that thread from them. */
#ifndef FCODEC_HANDOVER_H
#define FCODEC_HANDOVER_H

#include "plugin.h"

typedef struct {
    GstBuffer *buffer;
    gint64 sent_at;     /* on the sender's clock */
    gint64 released_at; /* by the receiver */
    guint run;          /* changes when the sender's clock does */
} FcodecDatagram;

typedef struct {
    GMutex lock;
    GCond changed;
    GQueue datagrams;
    guint64 bytes, most_bytes;
    guint64 dropped, overflowed; /* in all, and for a full downstream */
    gint64 due;                  /* when the receiver has the next thing to do */
    gboolean is_playing, is_unlocked, has_ended, has_gap;
} FcodecHandover;

void fcodec_handover_init(FcodecHandover *handover);
void fcodec_handover_clear(FcodecHandover *handover);
void fcodec_handover_reset(FcodecHandover *handover, guint64 most_bytes);

/* Takes the buffer. It is dropped unless the element is playing. */
void fcodec_handover_put(FcodecHandover *handover, FcodecDatagram datagram);
void fcodec_handover_set_due(FcodecHandover *handover, gint64 due);
void fcodec_handover_end(FcodecHandover *handover);

/* Waits. The result is OK, EOS, FLUSHING, or FCODEC_FLOW_DUE when the receiver's time has come. The
 * buffer after any that were dropped is marked DISCONT. */
#define FCODEC_FLOW_DUE GST_FLOW_CUSTOM_SUCCESS
GstFlowReturn fcodec_handover_take(FcodecHandover *handover, FcodecDatagram *datagram);

void fcodec_handover_set_playing(FcodecHandover *handover, gboolean is_playing);
void fcodec_handover_set_unlocked(FcodecHandover *handover, gboolean is_unlocked);
void fcodec_handover_get_counts(FcodecHandover *handover, guint64 *dropped, guint64 *overflowed);

#endif
