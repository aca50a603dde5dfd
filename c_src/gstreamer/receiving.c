#include "receiving.h"

#include <errno.h>

/* The receiver's memory: enough for a latency at 1 Gbit/s. Only what is needed is touched. */
#define BYTES_A_MICROSECOND 256
#define LEAST_MEMORY (16 << 20)
#define MOST_MEMORY (512 << 20)
#define CLIENT_SIZE (128 << 10)
#define PACKET_SIZE (64 << 10)
#define PACKETS_AT_ONCE 8192    /* more than a socket holds, unless it is flooded */
#define GRACE (5 * MILLISECOND) /* for the streaming thread to act on a deadline */

void fcodec_receiving_init(FcodecReceiving *r, GstElement *element)
{
    fcodec_link_init(&r->link, element);
    fcodec_handover_init(&r->handover);
    r->client_stats.round_trip = NEVER;
}

void fcodec_receiving_clear(FcodecReceiving *r)
{
    fcodec_link_clear(&r->link);
    fcodec_handover_clear(&r->handover);
}

/* ---- The receiver's events ---- */

static void deliver(FcodecReceiving *r, const fc_stream_event *event, gint64 now)
{
    GstBuffer *buffer = gst_buffer_new_allocate(NULL, event->data_size, NULL);
    if (event->data_size)
        gst_buffer_fill(buffer, 0, event->data, event->data_size);
    if (r->is_new || event->reason)
        GST_BUFFER_FLAG_SET(buffer, GST_BUFFER_FLAG_DISCONT);
    r->is_new = r->is_missed = FALSE;
    fcodec_handover_put(&r->handover, (FcodecDatagram){buffer, event->sent_at, now, r->run});
}

static void ask(FcodecReceiving *r, const fc_stream_event *event, gint64 now)
{
    guint8 message[FC_STREAM_MAX_MESSAGE + FC_STREAM_ENCRYPTED_OVERHEAD];
    const int fd = r->link.repair.fd;
    gsize size = event->data_size;
    memcpy(message, event->data, size);
    size = fcodec_gate_seal(&r->link.gate, FC_STREAM_PATH_REQUEST, message, size);
    /* The first try may only collect the news that an earlier message found no listener. */
    if (size && fd >= 0 && send(fd, message, size, 0) < 0)
        send(fd, message, size, 0);
    fcodec_watch_note_message(&r->watch, now);
}

static void handle_events(FcodecReceiving *r, gint64 now)
{
    const fc_stream_event *event;
    while (!r->has_ended && (event = fc_stream_receiver_pop(r->receiver)) != NULL) {
        switch (event->kind) {
        case FC_STREAM_DATAGRAM: deliver(r, event, now); break;
        case FC_STREAM_MESSAGE: ask(r, event, now); break;
        case FC_STREAM_GAP: r->gaps++; break;
        case FC_STREAM_STARTED:
            r->run++;
            r->is_new = r->watch.is_following = TRUE;
            r->is_missed = event->block != 0;
            break;
        case FC_STREAM_ENDED:
            /* The last packets of a stream that was all but over are not what was waited for. */
            r->has_ended = !r->keeps_listening && !r->is_missed;
            r->watch.is_following = FALSE;
            break;
        default: break;
        }
    }
}

/* ---- Running it ---- */

static void take_packet(FcodecReceiving *r, guint path, gsize size)
{
    const guint8 *content = fcodec_gate_open(&r->link.gate, path, r->memory, &size);
    const gint64 now = g_get_monotonic_time();
    if (!content)
        return;
    if (path == FC_STREAM_PATH_BROADCAST)
        fcodec_watch_note_packet(&r->watch,
                                 fc_stream_receiver_push(r->receiver, content, size, now), now);
    else if (fc_stream_receiver_push_repair(r->receiver, content, size, now) == FC_OK)
        fcodec_watch_note_answer(&r->watch, fc_stream_client_get_stats(r->client));
    handle_events(r, now);
}

static void read_packets(FcodecReceiving *r, int fd, guint path)
{
    for (int n = 0; n < PACKETS_AT_ONCE && fd >= 0; n++) {
        const gssize size = recv(fd, r->memory, PACKET_SIZE, 0);
        if (size < 0 && errno != ECONNREFUSED)
            return;
        if (size >= 0 && !r->has_ended)
            take_packet(r, path, (gsize)size);
    }
}

static void check_losses(FcodecReceiving *r, gint64 now)
{
    guint64 dropped, overflowed;
    fcodec_handover_get_counts(&r->handover, &dropped, &overflowed);
    fcodec_watch_check_losses(&r->watch, r->gaps, overflowed, now);
}

static gint64 idle_at(const FcodecReceiving *r)
{
    return r->idle_timeout ? r->watch.heard_at + r->idle_timeout : NEVER;
}

static void give_up(FcodecReceiving *r, gint64 now)
{
    WARN(&r->link.notices, "idle", "%s has arrived at %s within idle-timeout",
         fcodec_watch_describe_silence(&r->watch), r->link.broadcast.address.text);
    fc_stream_receiver_flush(r->receiver, now);
    handle_events(r, now);
    r->has_ended = TRUE;
}

/* Returns the next deadline. All that waits is read first, so that a thread which was held up does
 * not take that for a loss or a silence. */
static gint64 run_receiver(FcodecReceiving *r)
{
    gint64 now, due;
    read_packets(r, r->link.broadcast.fd, FC_STREAM_PATH_BROADCAST);
    read_packets(r, r->link.repair.fd, FC_STREAM_PATH_ANSWER);
    fc_stream_receiver_tick(r->receiver, now = g_get_monotonic_time());
    handle_events(r, now);
    if (!r->has_ended && now >= idle_at(r))
        give_up(r, now);
    due = r->has_ended ? NEVER : fc_stream_receiver_deadline(r->receiver);
    fcodec_handover_set_due(&r->handover, due);
    return due;
}

static gint64 step(FcodecLink *link, gboolean is_check)
{
    FcodecReceiving *r = (FcodecReceiving *)link;
    const gint64 due = run_receiver(r);
    const gint64 now = g_get_monotonic_time();
    if (r->has_ended) {
        check_losses(r, now);
        /* EOS waits for the notices, since an application stops reading the bus at it. */
        if (link->notices.unposted.length)
            return now;
        fcodec_handover_end(&r->handover);
        return NEVER;
    }
    if (is_check) {
        fcodec_watch_check(&r->watch, fc_stream_receiver_get_stats(r->receiver)->foreign, now);
        check_losses(r, now);
    }
    return MIN(due == NEVER ? NEVER : due + GRACE, idle_at(r));
}

GstFlowReturn fcodec_receiving_read(FcodecReceiving *r, FcodecDatagram *datagram)
{
    GstFlowReturn flow;
    while ((flow = fcodec_handover_take(&r->handover, datagram)) == FCODEC_FLOW_DUE) {
        fcodec_link_lock(&r->link);
        run_receiver(r);
        if (r->has_ended)
            fcodec_link_wake_by(&r->link, 0);
        fcodec_link_unlock(&r->link);
    }
    return flow;
}

/* ---- Opening and closing ---- */

static gboolean is_ok(fc_stream_status status, GError **error)
{
    return status == FC_OK ||
           FAIL(error, SETTINGS, "the receiver cannot start: %s", fc_stream_status_name(status));
}

static gboolean start_client(FcodecReceiving *r, GError **error)
{
    fc_stream_client_config config;
    fc_stream_client_defaults(&config, sizeof config);
    config.claims = r->token.claims;
    config.claims_size = r->token.claims_size;
    config.mac = fcodec_mac;
    config.secret = r->token.secret;
    return fcodec_draw_random(&config.nonce, sizeof config.nonce, error) &&
           (fc_stream_client_init(&r->client, r->memory + PACKET_SIZE, CLIENT_SIZE, &config) ==
                FC_OK ||
            FAIL(error, SETTINGS, "the token is not one that was issued"));
}

static gboolean start_receiver(FcodecReceiving *r, const FcodecSettings *settings, GError **error)
{
    const gint64 latency = TIME_SETTING(settings, LATENCY);
    const gsize size = (gsize)CLAMP(latency * BYTES_A_MICROSECOND, LEAST_MEMORY, MOST_MEMORY);
    fc_stream_receiver_config config;
    if (!(r->memory = g_try_malloc(PACKET_SIZE + CLIENT_SIZE + size)))
        return FAIL(error, NO_SPACE_LEFT, "there is no memory for the receiver");
    if (SETTING(settings, string, REPAIR) && !start_client(r, error))
        return FALSE;
    fc_stream_receiver_defaults(&config, sizeof config);
    config.latency = latency;
    config.steady = 1;
    config.client = r->client;
    if (!is_ok(fc_stream_receiver_init(&r->receiver, r->memory + PACKET_SIZE + CLIENT_SIZE, size,
                                       &config),
               error))
        return FALSE;
    r->watch = (FcodecWatch){.link = &r->link, .heard_at = g_get_monotonic_time()};
    fc_stream_receiver_tick(r->receiver, r->watch.heard_at);
    return TRUE;
}

static void check_buffer(FcodecReceiving *r)
{
    const FcodecEndpoint *from = &r->link.broadcast;
    if (from->fd >= 0 && fcodec_socket_buffer_size(from->fd) < from->address.buffer_size)
        WARN(&r->link.notices, "buffer-size",
             "the system allows a buffer of only %d bytes: raise its limit",
             fcodec_socket_buffer_size(from->fd));
}

gboolean fcodec_receiving_open(FcodecReceiving *r, const FcodecSettings *settings, GError **error)
{
    gboolean is_open;
    fcodec_link_lock(&r->link);
    fcodec_handover_reset(&r->handover, SETTING(settings, uint, MAX_QUEUE_BYTES));
    r->keeps_listening = SETTING(settings, boolean, KEEP_LISTENING);
    /* Any sooner, and what is still held would leave in one burst, all with one timestamp. */
    if ((r->idle_timeout = TIME_SETTING(settings, IDLE_TIMEOUT)) != 0)
        r->idle_timeout = MAX(r->idle_timeout, TIME_SETTING(settings, LATENCY));
    r->stats = (fc_stream_receiver_stats){0};
    r->client_stats = (fc_stream_client_stats){.round_trip = NEVER};
    r->gaps = r->run = 0;
    r->has_ended = FALSE;
    is_open = fcodec_read_token(settings, &r->token, error) &&
              fcodec_link_open(&r->link, settings, FALSE, error) &&
              start_receiver(r, settings, error) && fcodec_link_start(&r->link, step, error);
    if (is_open)
        check_buffer(r);
    fcodec_link_unlock(&r->link);
    return is_open;
}

static void copy_stats(FcodecReceiving *r)
{
    if (r->receiver)
        r->stats = *fc_stream_receiver_get_stats(r->receiver);
    if (r->client)
        r->client_stats = *fc_stream_client_get_stats(r->client);
}

void fcodec_receiving_close(FcodecReceiving *r)
{
    fcodec_link_stop(&r->link);
    fcodec_handover_set_playing(&r->handover, FALSE);
    fcodec_link_lock(&r->link);
    copy_stats(r);
    r->receiver = NULL;
    r->client = NULL;
    g_clear_pointer(&r->memory, g_free);
    g_clear_pointer(&r->token.secret, fcodec_key_free);
    fcodec_link_close(&r->link);
    fcodec_link_unlock(&r->link);
}

GstStructure *fcodec_receiving_get_stats(FcodecReceiving *r)
{
    const fc_stream_receiver_stats *s = &r->stats;
    const fc_stream_client_stats *c = &r->client_stats;
    guint64 dropped, overflowed;
    GstStructure *stats;
    fcodec_link_lock(&r->link);
    copy_stats(r);
    fcodec_handover_get_counts(&r->handover, &dropped, &overflowed);
    /* clang-format off */
    stats = gst_structure_new("application/x-fcodec-src-stats",
        "packets", G_TYPE_UINT64, s->packets,
        "packets-lost", G_TYPE_UINT64, s->packets_lost,
        "duplicates", G_TYPE_UINT64, s->duplicates,
        "late", G_TYPE_UINT64, s->late,
        "foreign", G_TYPE_UINT64, s->foreign,
        "rejected", G_TYPE_UINT64, s->rejected + r->link.gate.rejected,
        "datagrams", G_TYPE_UINT64, s->datagrams,
        "bytes-out", G_TYPE_UINT64, s->bytes_out,
        "recovered", G_TYPE_UINT64, s->recovered,
        "doped", G_TYPE_UINT64, s->doped,
        "lost", G_TYPE_UINT64, s->symbols_lost,
        "gaps", G_TYPE_UINT64, r->gaps,
        "dropped", G_TYPE_UINT64, dropped,
        "streams", G_TYPE_UINT64, (guint64)r->run,
        "requests", G_TYPE_UINT64, c->requests,
        "round-trip", G_TYPE_DOUBLE, c->round_trip == NEVER ? -1. : (double)c->round_trip / 1000,
        "standing", G_TYPE_STRING, fcodec_standing_name(c->standing),
        "port", G_TYPE_INT, fcodec_ip_port(&r->link.broadcast.ip),
        NULL);
    /* clang-format on */
    fcodec_link_unlock(&r->link);
    return stats;
}
