/* The stream engine's receiver and repair client, on a link.
 *
 * The link's thread reads packets as they come. The streaming thread, when it is idle, wakes for
 * each datagram's time and runs the receiver itself, which spares a third wake-up for each. When it
 * is busy downstream, the link's thread does that a little later. None of these functions may be
 * called with the link's lock. */
#ifndef FCODEC_RECEIVING_H
#define FCODEC_RECEIVING_H

#include "handover.h"
#include "watch.h"

typedef struct {
    FcodecLink link; /* first, so that it leads here */
    FcodecHandover handover;
    FcodecWatch watch;
    FcodecToken token;
    gboolean keeps_listening;
    gint64 idle_timeout;

    fc_stream_receiver *receiver; /* NULL while it is closed */
    fc_stream_client *client;
    guint8 *memory;                 /* room for a packet, then the client, then the receiver */
    fc_stream_receiver_stats stats; /* copies, which outlast the two */
    fc_stream_client_stats client_stats;

    guint run;          /* counts the streams that have been followed */
    gboolean is_missed; /* this one was joined late, and has given nothing yet */
    gboolean is_new, has_ended;
    guint64 gaps;
} FcodecReceiving;

void fcodec_receiving_init(FcodecReceiving *receiving, GstElement *element);
void fcodec_receiving_clear(FcodecReceiving *receiving);

gboolean fcodec_receiving_open(FcodecReceiving *receiving, const FcodecSettings *settings,
                               GError **error);
void fcodec_receiving_close(FcodecReceiving *receiving);

/* Waits for the next datagram. The result is OK, EOS or FLUSHING. */
GstFlowReturn fcodec_receiving_read(FcodecReceiving *receiving, FcodecDatagram *datagram);

GstStructure *fcodec_receiving_get_stats(FcodecReceiving *receiving);

#endif
