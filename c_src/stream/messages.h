/* The messages of spec/stream.md, and the numbers and times that they carry. */
#ifndef FC_STREAM_MESSAGES_H
#define FC_STREAM_MESSAGES_H

#include "../packet.h"
#include "fountain_codec_stream.h"
#include "timing.h"

#define FC_MILLISECOND ((fc_stream_time)1000)
#define FC_SECOND (1000 * FC_MILLISECOND)
#define FC_LONG_AGO (-((fc_stream_time)1 << 61))

#define FC_COOKIE_SIZE 16
#define FC_MAX_CLAIMS 41
#define FC_MAX_HELLO (FC_PACKET_OVERHEAD + FC_COOKIE_SIZE + FC_MAX_CLAIMS + FC_STREAM_MAC_SIZE)

#define FC_KIND_PARITY 10 /* of `rapid`, after the first */

/* Flags in the `code` of a hello, and in that of a heartbeat. */
enum {
    FC_HELLO_KNOWS_RAPID = 1,
    FC_HELLO_PACES_ITSELF = 2,
    FC_HELLO_LINK_IS_FULL = 4,
    FC_HELLO_NEEDS_PARITY = 8
};
enum { FC_STATUS_ADAPTS = 1 };

enum { FC_REFUSED_EXPIRED = 1, FC_REFUSED_QUOTA, FC_REFUSED_UNKNOWN }; /* reasons */

static inline fc_stream_time fc_earlier(fc_stream_time a, fc_stream_time b)
{
    return a < b ? a : b;
}
static inline fc_stream_time fc_later(fc_stream_time a, fc_stream_time b) { return a > b ? a : b; }

/* The time `wait` after `time`, which may be never. */
static inline fc_stream_time fc_after(fc_stream_time time, fc_stream_time wait)
{
    return time == FC_STREAM_NEVER ? time : time + wait;
}

static inline uint32_t fc_number_plus(uint32_t number, uint32_t count)
{
    return (number + count) & FC_MAX_INDEX;
}

/* By how many blocks `number` is after `other`; negative if it is before. */
static inline int32_t fc_blocks_after(uint32_t number, uint32_t other)
{
    return (int32_t)((number - other + 0x800000) & FC_MAX_INDEX) - 0x800000;
}

static inline uint32_t fc_timed_seed(uint32_t stream, uint32_t number, uint32_t milliseconds)
{
    return stream + (number << 16) + milliseconds;
}

/* The sender's time in a packet of the broadcast, in milliseconds. */
static inline uint32_t fc_sent_at(const fc_packet *packet)
{
    return packet->block.seed - fc_timed_seed(packet->block.stream, packet->block.number, 0);
}

static inline int fc_sent_later(uint32_t milliseconds, uint32_t than)
{
    return milliseconds - than - 1 < INT32_MAX;
}

/* Whether it is a heartbeat or an end of stream. */
static inline int fc_is_status(const fc_packet *packet)
{
    return packet->kind == FC_KIND_HEARTBEAT || packet->kind == FC_KIND_END;
}

/* Whether it is a row of its block's code, and no source symbol by definition. */
static inline int fc_is_coded(const fc_packet *packet)
{
    return packet->kind == FC_KIND_CODED || packet->kind == FC_KIND_PARITY;
}

/* Sets of symbols are bitmaps in the order of the wire. */
static inline int fc_has_symbol(const uint8_t *set, uint32_t n)
{
    return set[n / 8] >> (7 - n % 8) & 1;
}
static inline void fc_flip_symbol(uint8_t *set, uint32_t n)
{
    set[n / 8] ^= (uint8_t)(0x80 >> n % 8);
}

int fc_same_block(const fc_block *a, const fc_block *b);

/* In constant time. */
int fc_same_mac(const uint8_t *a, const uint8_t *b);

int fc_claims_are_valid(const uint8_t *claims, size_t size);

/* The checks that fc_stream_parse adds. */
int fc_message_is_valid(const fc_packet *packet);

/* Writes a packet whose fields are known to fit, and returns its size. The payload may be in place
 * already. */
size_t fc_message_write(uint8_t *out, const fc_block *fields, uint32_t kind, uint32_t index,
                        const uint8_t *payload, size_t payload_size);

#endif
