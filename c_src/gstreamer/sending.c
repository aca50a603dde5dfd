#include "sending.h"

#define STORE_SIZE (64 << 20) /* only what is needed is touched */
#define PER_CENT 10000        /* of an overhead */
#define LEAST_MTU 576
/* What the engine takes off its `mtu`, whether it is needed or not: IPv6, UDP and a seal. */
#define ALLOWANCE (48 + FC_STREAM_SEAL_OVERHEAD)
#define REQUESTS_AT_ONCE 32 /* so that a flood of them cannot hold up the broadcast */
#define LAST_WORDS 3        /* copies of the end, when there is no time to space them out */
#define SLICE (64 << 10)    /* of MPEG-TS: all that the chunker holds leaves even in a pause */

void fcodec_sending_init(FcodecSending *s, GstElement *element)
{
    fcodec_link_init(&s->link, element);
    fcodec_chunker_init(&s->chunker);
    g_cond_init(&s->changed);
    s->outlet.link = &s->link;
}

void fcodec_sending_clear(FcodecSending *s)
{
    fcodec_link_clear(&s->link);
    fcodec_chunker_clear(&s->chunker);
    g_cond_clear(&s->changed);
}

/* ---- A run ---- */

/* The `mtu` at which the engine's packets just fit the sockets that are really used. An RTP
 * payloader's default of 1400 bytes then goes in one packet. */
static guint choose_engine_mtu(const FcodecSending *s)
{
    const FcodecEndpoint *to = &s->link.broadcast, *service = &s->link.repair;
    const guint growth = (guint)s->link.gate.growth;
    guint payload = s->mtu - fcodec_headers_size(to);
    if (service->role != FCODEC_UNUSED)
        payload = MIN(payload, s->mtu - fcodec_headers_size(service));
    if (to->address.pkt_size > 0)
        payload = MIN(payload, (guint)to->address.pkt_size);
    if (to->path_mtu + ALLOWANCE >= LEAST_MTU + fcodec_headers_size(to) + growth)
        payload = MIN(payload, to->path_mtu - fcodec_headers_size(to));
    return MIN(payload + ALLOWANCE - growth, FCODEC_MOST_MTU);
}

static gboolean is_ok(fc_stream_status status, GError **error)
{
    return status == FC_OK ||
           FAIL(error, SETTINGS, "the sender cannot start: %s", fc_stream_status_name(status));
}

static gboolean start_service(FcodecSending *s, GError **error)
{
    guint8 secret[32];
    if (!s->cookie_key && !(fcodec_draw_random(secret, sizeof secret, error) &&
                            (s->cookie_key = fcodec_key_new(secret, sizeof secret, error))))
        return FALSE;
    if (!s->store_memory && !(s->store_memory = g_try_malloc(STORE_SIZE)))
        return FAIL(error, NO_SPACE_LEFT, "there is no memory for the blocks to repair");
    return is_ok(fc_stream_store_init(&s->config.store, s->store_memory, STORE_SIZE, s->window, 0),
                 error) &&
           is_ok(fc_stream_service_init(&s->service, s->service_memory, sizeof s->service_memory,
                                        s->config.store, fcodec_mac, s->cookie_key),
                 error);
}

static gboolean prepare_run(FcodecSending *s, GError **error)
{
    gsize size;
    s->state = FCODEC_NO_RUN;
    g_clear_pointer(&s->sender_memory, g_free);
    if ((s->config.mtu = choose_engine_mtu(s)) < LEAST_MTU)
        return FAIL(error, SETTINGS, "mtu or pkt_size is too small, by %u bytes",
                    LEAST_MTU - s->config.mtu);
    if (!fcodec_draw_random(&s->config.stream, sizeof s->config.stream, error) ||
        (s->link.repair.role != FCODEC_UNUSED && !start_service(s, error)) ||
        !is_ok(fc_stream_sender_size(&s->config, &size), error))
        return FALSE;
    if (!(s->sender_memory = g_try_malloc(size)))
        return FAIL(error, NO_SPACE_LEFT, "there is no memory for a block");
    if (!is_ok(fc_stream_sender_init(&s->sender, s->sender_memory, size, &s->config), error))
        return FALSE;
    s->counts.overhead = fc_stream_sender_get_stats(s->sender)->overhead;
    s->state = FCODEC_READY;
    return TRUE;
}

static gsize most_whole(const FcodecSending *s)
{
    return fc_stream_sender_get_stats(s->sender)->max_whole;
}

/* After each call to the sender. Those cannot fail, since it is always emptied. */
static void send_packets(FcodecSending *s)
{
    const fc_stream_sender_stats *stats = fc_stream_sender_get_stats(s->sender);
    for (gsize size; (size = fc_stream_sender_pop(s->sender, s->packet)) != 0;)
        fcodec_outlet_send(&s->outlet, s->packet, size);
    s->counts.overhead = stats->overhead;
    s->counts.adapts = stats->adapts;
}

static void send_datagram(FcodecSending *s, const guint8 *bytes, gsize size)
{
    fc_stream_sender_push(s->sender, bytes, size, g_get_monotonic_time());
    send_packets(s);
    s->counts.datagrams++;
    s->counts.bytes_in += size;
}

static gboolean send_chunk(FcodecSending *s, gint64 now)
{
    gsize size;
    const guint8 *bytes = fcodec_chunker_pop(&s->chunker, most_whole(s), now, &size);
    if (bytes)
        send_datagram(s, bytes, size);
    return bytes != NULL;
}

static void end_run(FcodecSending *s)
{
    while (send_chunk(s, NEVER))
        continue;
    fc_stream_sender_finish(s->sender, s->needed_at = g_get_monotonic_time());
    send_packets(s);
    s->state = FCODEC_FINISHED;
}

/* ---- The link's thread ---- */

static void answer(FcodecSending *s, FcodecClient *client, gint64 now)
{
    gboolean is_repair = FALSE;
    for (gsize size; (size = fc_stream_service_pop(s->service, s->packet)) != 0;) {
        const gboolean is_doped = s->packet[1] == FC_KIND_DOPED;
        is_repair |= is_doped;
        /* If it cannot be sent, the client asks again. */
        if ((size = fcodec_gate_seal(&s->link.gate, FC_STREAM_PATH_ANSWER, s->packet, size)) &&
            fcodec_socket_reply(s->link.repair.fd, s->packet, size, client))
            s->counts.answers += (guint)is_doped;
    }
    if (is_repair) {
        s->counts.requests++;
        s->needed_at = now;
    }
}

static void serve(FcodecSending *s, gint64 now)
{
    for (int n = 0; n < REQUESTS_AT_ONCE && s->link.repair.fd >= 0; n++) {
        FcodecClient client;
        const gssize taken =
            fcodec_socket_take_request(s->link.repair.fd, s->request, sizeof s->request, &client);
        gsize size = (gsize)taken;
        const guint8 *content;
        if (taken < 0)
            return;
        content = fcodec_gate_open(&s->link.gate, FC_STREAM_PATH_REQUEST, s->request, &size);
        if (!content || s->state == FCODEC_NO_RUN)
            continue;
        if (fc_stream_service_push(s->service, content, size, &client.ip,
                                   fcodec_ip_size(&client.ip), now) == FC_OK)
            answer(s, &client, now);
        else
            s->counts.rejected++;
    }
}

static gint64 deadline(const FcodecSending *s)
{
    const gint64 due = s->state >= FCODEC_RUNNING ? fc_stream_sender_deadline(s->sender) : NEVER;
    return s->outlet.backlog.length ? NEVER : MIN(due, s->chunker.due);
}

static gint64 step(FcodecLink *link, gboolean is_check)
{
    FcodecSending *s = (FcodecSending *)link;
    const gint64 now = g_get_monotonic_time();
    serve(s, now);
    if (fcodec_outlet_drain(&s->outlet) && s->state >= FCODEC_RUNNING) {
        while (!s->outlet.backlog.length && send_chunk(s, now))
            continue;
        fc_stream_sender_tick(s->sender, g_get_monotonic_time());
        send_packets(s);
    }
    if (is_check)
        fcodec_outlet_check(&s->outlet);
    g_cond_broadcast(&s->changed);
    return deadline(s);
}

/* ---- Opening and closing ---- */

static void read_settings(FcodecSending *s, const FcodecSettings *settings)
{
    const int overhead = SETTING(settings, int, OVERHEAD);
    fc_stream_sender_defaults(&s->config, sizeof s->config);
    s->config.overhead = overhead < 0 ? FC_STREAM_OVERHEAD_AUTO : (guint)overhead * PER_CENT;
    s->config.max_overhead = SETTING(settings, uint, MAX_OVERHEAD) * PER_CENT;
    s->config.k = SETTING(settings, uint, BLOCK_SYMBOLS);
    s->config.block_time = TIME_SETTING(settings, BLOCK_TIME);
    s->mtu = SETTING(settings, uint, MTU);
    s->window = TIME_SETTING(settings, REPAIR_WINDOW);
    s->linger = SETTING(settings, string, REPAIR) ? TIME_SETTING(settings, LINGER) : 0;
}

gboolean fcodec_sending_open(FcodecSending *s, const FcodecSettings *settings, GError **error)
{
    gboolean is_open;
    fcodec_link_lock(&s->link);
    read_settings(s, settings);
    s->counts = (FcodecSendingCounts){0};
    s->outlet = (FcodecOutlet){.link = &s->link};
    s->is_transport_stream = s->is_unlocked = FALSE;
    is_open = fcodec_link_open(&s->link, settings, TRUE, error) && prepare_run(s, error) &&
              fcodec_link_start(&s->link, step, error);
    fcodec_link_unlock(&s->link);
    return is_open;
}

void fcodec_sending_close(FcodecSending *s)
{
    fcodec_link_stop(&s->link);
    fcodec_link_lock(&s->link);
    if (s->state == FCODEC_RUNNING) {
        end_run(s);
        for (int n = 1; n < LAST_WORDS; n++) {
            fc_stream_sender_tick(s->sender, fc_stream_sender_deadline(s->sender));
            send_packets(s);
        }
    }
    s->state = FCODEC_NO_RUN;
    fcodec_outlet_close(&s->outlet);
    fcodec_chunker_reset(&s->chunker);
    fcodec_link_close(&s->link);
    g_clear_pointer(&s->sender_memory, g_free);
    g_clear_pointer(&s->store_memory, g_free);
    g_clear_pointer(&s->cookie_key, fcodec_key_free);
    fcodec_link_unlock(&s->link);
}

/* ---- The streaming thread ---- */

static gboolean is_unlocked(FcodecSending *s) { return g_atomic_int_get(&s->is_unlocked); }

/* Returns FALSE if it is unlocked, even with room: a huge buffer must not hold up a pause. */
static gboolean wait_for_room(FcodecSending *s)
{
    while (!is_unlocked(s)) {
        if (!s->outlet.backlog.length)
            return TRUE;
        g_cond_wait(&s->changed, &s->link.lock);
    }
    return FALSE;
}

static GstFlowReturn write_transport_stream(FcodecSending *s, const guint8 *bytes, gsize size,
                                            gsize *offset)
{
    const gint64 now = g_get_monotonic_time();
    while (wait_for_room(s)) {
        const gsize part = MIN(size - *offset, SLICE);
        if (send_chunk(s, now))
            continue;
        if (!part)
            return GST_FLOW_OK;
        fcodec_chunker_push(&s->chunker, bytes + *offset, part, now);
        *offset += part;
    }
    return GST_FLOW_FLUSHING;
}

static GstFlowReturn write_datagram(FcodecSending *s, const guint8 *bytes, gsize size,
                                    gsize *offset)
{
    const gboolean is_cut = size > FC_STREAM_MAX_DATAGRAM;
    if (is_cut)
        WARN(&s->link.notices, "cut", "buffers of over %d bytes arrive as several smaller ones",
             FC_STREAM_MAX_DATAGRAM);
    else if (size > most_whole(s))
        INFORM(&s->link.notices, "split",
               "a buffer of %u bytes needs more than one packet, which costs extra bytes. Give an "
               "RTP payloader mtu=%u, and give MPEG-TS the caps video/mpegts",
               (guint)size, (guint)most_whole(s));
    do {
        const gsize part = is_cut ? MIN(size - *offset, most_whole(s)) : size;
        if (!wait_for_room(s))
            return GST_FLOW_FLUSHING;
        send_datagram(s, size ? bytes + *offset : s->request, part);
        *offset += part;
    } while (*offset < size);
    return GST_FLOW_OK;
}

GstFlowReturn fcodec_sending_write(FcodecSending *s, const guint8 *bytes, gsize size, gsize *offset)
{
    GstFlowReturn flow = GST_FLOW_ERROR;
    GError *error = NULL;
    fcodec_link_lock(&s->link);
    if (fcodec_outlet_is_echo(&s->outlet, bytes, size)) {
        g_set_error(&error, GST_RESOURCE_ERROR, GST_RESOURCE_ERROR_SETTINGS,
                    "%s leads back to this pipeline's own input", s->link.broadcast.address.text);
    } else if (s->state == FCODEC_READY || s->state == FCODEC_RUNNING || prepare_run(s, &error)) {
        s->state = FCODEC_RUNNING;
        flow = (s->is_transport_stream ? write_transport_stream : write_datagram)(s, bytes, size,
                                                                                  offset);
        fcodec_link_wake_by(&s->link, deadline(s));
    }
    fcodec_link_unlock(&s->link);
    if (error)
        fcodec_post_error(s->link.notices.element, error);
    return flow;
}

GstFlowReturn fcodec_sending_finish(FcodecSending *s)
{
    GstFlowReturn flow = GST_FLOW_OK;
    fcodec_link_lock(&s->link);
    if (s->state == FCODEC_READY || s->state == FCODEC_RUNNING) {
        end_run(s);
        fcodec_link_wake_by(&s->link, deadline(s));
    }
    while (s->state == FCODEC_FINISHED && flow == GST_FLOW_OK) {
        const gboolean is_sent = !s->outlet.backlog.length && deadline(s) == NEVER;
        if (is_sent && g_get_monotonic_time() >= s->needed_at + s->linger)
            break;
        if (is_unlocked(s))
            flow = GST_FLOW_FLUSHING;
        else if (is_sent)
            g_cond_wait_until(&s->changed, &s->link.lock, s->needed_at + s->linger);
        else
            g_cond_wait(&s->changed, &s->link.lock);
    }
    fcodec_outlet_check(&s->outlet);
    fcodec_link_unlock(&s->link);
    return flow;
}

void fcodec_sending_set_transport_stream(FcodecSending *s, gboolean is_transport_stream)
{
    fcodec_link_lock(&s->link);
    while (!is_transport_stream && s->state == FCODEC_RUNNING && send_chunk(s, NEVER))
        continue;
    s->is_transport_stream = is_transport_stream;
    fcodec_link_unlock(&s->link);
}

void fcodec_sending_flush(FcodecSending *s)
{
    fcodec_link_lock(&s->link);
    fcodec_chunker_reset(&s->chunker);
    fcodec_link_unlock(&s->link);
}

void fcodec_sending_set_unlocked(FcodecSending *s, gboolean unlocks)
{
    g_atomic_int_set(&s->is_unlocked, unlocks); /* before the lock, which a write may be holding */
    fcodec_link_lock(&s->link);
    g_cond_broadcast(&s->changed);
    fcodec_link_unlock(&s->link);
}

GstStructure *fcodec_sending_get_stats(FcodecSending *s)
{
    GstStructure *stats;
    fcodec_link_lock(&s->link);
    /* clang-format off */
    stats = gst_structure_new("application/x-fcodec-sink-stats",
        "datagrams", G_TYPE_UINT64, s->counts.datagrams,
        "bytes-in", G_TYPE_UINT64, s->counts.bytes_in,
        "packets", G_TYPE_UINT64, s->outlet.packets,
        "bytes-out", G_TYPE_UINT64, s->outlet.bytes,
        "unsent", G_TYPE_UINT64, s->outlet.unsent,
        "overhead", G_TYPE_DOUBLE, (double)s->counts.overhead / PER_CENT,
        "adapts", G_TYPE_BOOLEAN, s->counts.adapts != 0,
        "requests", G_TYPE_UINT64, s->counts.requests,
        "answers", G_TYPE_UINT64, s->counts.answers,
        "rejected", G_TYPE_UINT64, s->counts.rejected + s->link.gate.rejected,
        "repair-port", G_TYPE_INT, fcodec_ip_port(&s->link.repair.ip),
        NULL);
    /* clang-format on */
    fcodec_link_unlock(&s->link);
    return stats;
}
