#include "outlet.h"

#include <errno.h>

/* Returns FALSE if the socket is full. */
static gboolean offer(FcodecOutlet *o, const void *packet, gsize size)
{
    const FcodecEndpoint *to = &o->link->broadcast;
    if (to->fd >= 0 && sendto(to->fd, packet, size, 0, &to->ip.any, fcodec_ip_size(&to->ip)) >= 0) {
        o->packets++;
        o->bytes += size;
        o->largest = MAX(o->largest, size);
        if (!o->first_packet)
            o->first_packet = g_bytes_new(packet, size);
        return TRUE;
    }
    if (to->fd >= 0 && errno == EAGAIN)
        return FALSE;
    o->error = to->fd >= 0 ? errno : ENETDOWN;
    o->unsent++;
    return TRUE;
}

void fcodec_outlet_send(FcodecOutlet *o, guint8 *packet, gsize size)
{
    if (!(size = fcodec_gate_seal(&o->link->gate, FC_STREAM_PATH_BROADCAST, packet, size))) {
        o->unsent++;
    } else if (o->backlog.length || !offer(o, packet, size)) {
        g_queue_push_tail(&o->backlog, g_bytes_new(packet, size));
        o->link->wants_room = TRUE;
        fcodec_link_wake_by(o->link, 0);
    }
}

gboolean fcodec_outlet_drain(FcodecOutlet *o)
{
    for (GBytes *packet; (packet = g_queue_peek_head(&o->backlog)) != NULL;) {
        if (!offer(o, g_bytes_get_data(packet, NULL), g_bytes_get_size(packet)))
            return FALSE;
        g_bytes_unref(g_queue_pop_head(&o->backlog));
    }
    o->link->wants_room = FALSE;
    return TRUE;
}

guint fcodec_headers_size(const FcodecEndpoint *endpoint)
{
    return endpoint->ip.any.sa_family == AF_INET ? 28 : 48;
}

void fcodec_outlet_check(FcodecOutlet *o)
{
    const FcodecEndpoint *to = &o->link->broadcast;
    FcodecNotices *notices = &o->link->notices;
    if (o->error)
        WARN(notices, "unsent", "cannot send to %s: %s", to->address.text, g_strerror(o->error));
    else if (o->packets != o->checked_packets)
        fcodec_notices_mend(notices, "unsent", "sending to %s works again", to->address.text);
    if (to->path_mtu && o->largest + fcodec_headers_size(to) > to->path_mtu)
        WARN(notices, "mtu",
             "the path to %s takes packets of up to %u bytes, and larger ones are cut into "
             "fragments, which multiplies loss: set mtu=%u",
             to->address.text, to->path_mtu, to->path_mtu);
    o->error = 0;
    o->checked_packets = o->packets;
}

gboolean fcodec_outlet_is_echo(const FcodecOutlet *o, const guint8 *bytes, gsize size)
{
    return o->first_packet && g_bytes_get_size(o->first_packet) == size &&
           !memcmp(g_bytes_get_data(o->first_packet, NULL), bytes, size);
}

void fcodec_outlet_close(FcodecOutlet *o)
{
    o->unsent += o->backlog.length;
    g_queue_clear_full(&o->backlog, (GDestroyNotify)g_bytes_unref);
    g_clear_pointer(&o->first_packet, g_bytes_unref);
}
