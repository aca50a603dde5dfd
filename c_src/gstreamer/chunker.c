#include "chunker.h"

#define SYNC 0x47
#define DATAGRAM (7 * 188) /* what players and other senders expect */
#define SYNCS 5            /* in a row, to tell where the packets are */
#define LONGEST_PACKET 204
#define HOLD (5 * MILLISECOND) /* a muxer gives a frame's packets one at a time */

static const guint packet_sizes[] = {188, 192, LONGEST_PACKET};

void fcodec_chunker_init(FcodecChunker *c)
{
    c->held = g_byte_array_new();
    fcodec_chunker_reset(c);
}

void fcodec_chunker_clear(FcodecChunker *c) { g_byte_array_unref(c->held); }

void fcodec_chunker_reset(FcodecChunker *c)
{
    g_byte_array_set_size(c->held, c->start = c->packet_size = 0);
    c->due = NEVER;
}

void fcodec_chunker_push(FcodecChunker *c, const guint8 *bytes, gsize size, gint64 now)
{
    if (c->start || c->due == NEVER)
        c->due = now + HOLD;
    g_byte_array_remove_range(c->held, 0, c->start);
    g_byte_array_append(c->held, bytes, (guint)size);
    c->start = 0;
}

/* How many whole packets in a row have their sync byte. In 192 bytes a time code comes first. */
static gsize count_packets(const guint8 *bytes, gsize size, gsize packet_size, gsize most)
{
    const gsize offset = packet_size == 192 ? 4 : 0;
    gsize count = 0;
    while (count < most && (count + 1) * packet_size <= size &&
           bytes[count * packet_size + offset] == SYNC)
        count++;
    return count;
}

/* Returns how many bytes come before the first packet, and sets `packet_size` if there is one. */
static gsize find_packets(FcodecChunker *c, const guint8 *bytes, gsize size, gsize room)
{
    for (gsize at = 0; at < MIN(size, room); at++)
        for (gsize n = 0; n < G_N_ELEMENTS(packet_sizes); n++)
            if (count_packets(bytes + at, size - at, packet_sizes[n], SYNCS) == SYNCS) {
                c->packet_size = packet_sizes[n];
                return at;
            }
    return MIN(size, room);
}

static gsize measure(FcodecChunker *c, const guint8 *bytes, gsize size, gsize room, gint64 now)
{
    const gboolean is_due = now >= c->due;
    gsize count, most;
    if (c->packet_size && size >= c->packet_size && !count_packets(bytes, size, c->packet_size, 1))
        c->packet_size = 0;
    if (!c->packet_size) {
        const gsize before = find_packets(c, bytes, size, room);
        if (!c->packet_size)
            return is_due || size >= room + SYNCS * LONGEST_PACKET ? before : 0;
        if (before)
            return before;
    }
    most = room / c->packet_size;
    count = count_packets(bytes, size, c->packet_size, most);
    /* The start of a packet is of no use to anyone, so it waits for its end. */
    if (!count)
        return now == NEVER ? size : 0;
    return is_due || count == most || count < size / c->packet_size ? count * c->packet_size : 0;
}

const guint8 *fcodec_chunker_pop(FcodecChunker *c, gsize room, gint64 now, gsize *size)
{
    const gsize left = c->held->len - c->start;
    const guint8 *bytes = left ? c->held->data + c->start : NULL;
    *size = left ? measure(c, bytes, left, MIN(room, DATAGRAM), now) : 0;
    c->start += (guint)*size;
    if (left == *size || (!*size && now >= c->due))
        c->due = NEVER;
    return *size ? bytes : NULL;
}
