#include "handover.h"

#define BUFFER_COST 512 /* bytes beside its data, so that tiny buffers are bounded too */
#define LOCKED(h) G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&(h)->lock)

void fcodec_handover_init(FcodecHandover *h)
{
    g_mutex_init(&h->lock);
    g_cond_init(&h->changed);
}

static FcodecDatagram take_oldest(FcodecHandover *h)
{
    g_autofree FcodecDatagram *oldest = g_queue_pop_head(&h->datagrams);
    h->bytes -= gst_buffer_get_size(oldest->buffer) + BUFFER_COST;
    return *oldest;
}

static void drop(FcodecHandover *h, FcodecDatagram datagram)
{
    gst_buffer_unref(datagram.buffer);
    h->dropped++;
    h->has_gap = TRUE;
}

void fcodec_handover_clear(FcodecHandover *h)
{
    g_mutex_clear(&h->lock);
    g_cond_clear(&h->changed);
}

void fcodec_handover_reset(FcodecHandover *h, guint64 most_bytes)
{
    LOCKED(h);
    h->most_bytes = most_bytes;
    h->dropped = h->overflowed = 0;
    h->due = NEVER;
    h->has_ended = h->has_gap = FALSE;
}

void fcodec_handover_put(FcodecHandover *h, FcodecDatagram datagram)
{
    FcodecDatagram *copy;
    LOCKED(h);
    if (!h->is_playing) {
        drop(h, datagram);
        return;
    }
    h->bytes += gst_buffer_get_size(datagram.buffer) + BUFFER_COST;
    /* The stream is live, so the newest data is worth most. */
    for (; h->bytes > h->most_bytes && h->datagrams.length; h->overflowed++)
        drop(h, take_oldest(h));
    *(copy = g_new(FcodecDatagram, 1)) = datagram;
    g_queue_push_tail(&h->datagrams, copy);
    g_cond_signal(&h->changed);
}

void fcodec_handover_set_due(FcodecHandover *h, gint64 due)
{
    LOCKED(h);
    if (due < h->due)
        g_cond_signal(&h->changed);
    h->due = due;
}

void fcodec_handover_end(FcodecHandover *h)
{
    LOCKED(h);
    h->has_ended = TRUE;
    g_cond_signal(&h->changed);
}

GstFlowReturn fcodec_handover_take(FcodecHandover *h, FcodecDatagram *datagram)
{
    LOCKED(h);
    while (!h->is_unlocked && !h->datagrams.length) {
        if (h->has_ended && h->is_playing)
            return GST_FLOW_EOS;
        if (g_get_monotonic_time() >= h->due)
            return FCODEC_FLOW_DUE;
        if (h->due == NEVER)
            g_cond_wait(&h->changed, &h->lock);
        else
            g_cond_wait_until(&h->changed, &h->lock, h->due);
    }
    if (h->is_unlocked)
        return GST_FLOW_FLUSHING;
    *datagram = take_oldest(h);
    if (h->has_gap)
        GST_BUFFER_FLAG_SET(datagram->buffer, GST_BUFFER_FLAG_DISCONT);
    h->has_gap = FALSE;
    return GST_FLOW_OK;
}

void fcodec_handover_set_playing(FcodecHandover *h, gboolean is_playing)
{
    LOCKED(h);
    h->is_playing = is_playing;
    while (!is_playing && h->datagrams.length)
        drop(h, take_oldest(h));
    g_cond_signal(&h->changed);
}

void fcodec_handover_set_unlocked(FcodecHandover *h, gboolean is_unlocked)
{
    LOCKED(h);
    h->is_unlocked = is_unlocked;
    h->has_gap |= is_unlocked; /* a flush discards what is downstream */
    g_cond_signal(&h->changed);
}

void fcodec_handover_get_counts(FcodecHandover *h, guint64 *dropped, guint64 *overflowed)
{
    LOCKED(h);
    *dropped = h->dropped;
    *overflowed = h->overflowed;
}
