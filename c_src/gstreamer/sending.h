/* The stream engine's sender and repair service, on a link.
 *
 * The streaming thread sends each buffer's packets itself. The link's thread closes blocks, sends
 * heartbeats and serves repairs. None of these functions may be called with the link's lock. */
#ifndef FCODEC_SENDING_H
#define FCODEC_SENDING_H

#include "chunker.h"
#include "outlet.h"

#define FCODEC_MOST_MTU 16384

typedef struct {
    guint64 datagrams, bytes_in, requests, answers, rejected;
    guint32 overhead, adapts; /* as the sender last gave them */
} FcodecSendingCounts;

typedef struct {
    FcodecLink link; /* first, so that it leads here */
    GCond changed;
    gboolean is_unlocked; /* atomic */
    gboolean is_transport_stream;
    FcodecChunker chunker;
    FcodecOutlet outlet;

    fc_stream_sender_config config;
    guint mtu;
    gint64 window, linger;

    /* A run lasts from the first buffer to EOS. */
    enum { FCODEC_NO_RUN, FCODEC_READY, FCODEC_RUNNING, FCODEC_FINISHED } state;
    fc_stream_sender *sender;
    fc_stream_service *service;
    void *sender_memory, *store_memory;
    guint8 service_memory[FC_STREAM_SERVICE_SIZE];
    FcodecKey *cookie_key;
    gint64 needed_at; /* when the last repair was sent, or the run finished */

    FcodecSendingCounts counts;
    guint8 packet[FCODEC_MOST_MTU + FC_STREAM_ENCRYPTED_OVERHEAD];
    guint8 request[4096]; /* more than a service takes, so one that is cut short is rejected */
} FcodecSending;

void fcodec_sending_init(FcodecSending *sending, GstElement *element);
void fcodec_sending_clear(FcodecSending *sending);

gboolean fcodec_sending_open(FcodecSending *sending, const FcodecSettings *settings,
                             GError **error);
void fcodec_sending_close(FcodecSending *sending);

/* MPEG-TS is cut at its packets. Of anything else, each buffer is one datagram. */
void fcodec_sending_set_transport_stream(FcodecSending *sending, gboolean is_transport_stream);

/* Sends a buffer from *offset on, and moves that. It waits while the socket is full. If it is
 * unlocked the result is GST_FLOW_FLUSHING, and a further call goes on. */
GstFlowReturn fcodec_sending_write(FcodecSending *sending, const guint8 *bytes, gsize size,
                                   gsize *offset);

/* Ends the stream, and waits until receivers have had their chance. It too can be called again. */
GstFlowReturn fcodec_sending_finish(FcodecSending *sending);

void fcodec_sending_flush(FcodecSending *sending);
void fcodec_sending_set_unlocked(FcodecSending *sending, gboolean unlocks);
GstStructure *fcodec_sending_get_stats(FcodecSending *sending);

#endif
