/* Sealed and encrypted packets. To stop replays, the names of the newest datagrams are kept in
 * order, in a ring. Whatever sorts at or below the last one forgotten is refused. */
#include <string.h>

#include "messages.h"

#define SEALED 128
#define ENCRYPTED 129
#define PERIOD_BITS 28
#define TIME_OFFSET 3
#define CONTENT_OFFSET 11
#define REORDERING FC_SECOND /* on a path with one sealer */
#define USUAL_SKEW (10 * FC_SECOND)

typedef struct name {
    uint64_t time, tag;
} name;

struct fc_stream_seal {
    fc_stream_mac_fn *mac;                  /* either this, */
    fc_stream_cipher_fn *encrypt, *decrypt; /* or these */
    void *key;
    fc_stream_time max_skew;
    fc_stream_time last_sealed, newest_opened;
    name floor;
    name *ring;
    size_t places, oldest, count;
    uint8_t path;
};

typedef char fits_its_size[sizeof(fc_stream_seal) + 8 <= FC_STREAM_SEAL_SIZE ? 1 : -1];

static fc_stream_status init(fc_stream_seal **seal, void *memory, size_t size, uint32_t path,
                             fc_stream_time max_skew, fc_stream_seal keys)
{
    fc_stream_seal *s;
    if (path > FC_STREAM_PATH_ANSWER || max_skew < 0 ||
        !(keys.mac || (keys.encrypt && keys.decrypt)))
        return FC_ERROR_ARGUMENT;
    if (size < FC_STREAM_SEAL_SIZE)
        return FC_ERROR_SPACE;
    *seal = s = (void *)((uint8_t *)memory + (0 - (uintptr_t)memory) % 8);
    *s = keys;
    s->max_skew = max_skew;
    s->last_sealed = -1;
    s->path = (uint8_t)path;
    s->ring = (void *)(s + 1);
    s->places = (size - FC_STREAM_SEAL_SIZE) / sizeof *s->ring;
    return FC_OK;
}

fc_stream_status fc_stream_seal_init(fc_stream_seal **seal, void *memory, size_t size,
                                     uint32_t path, fc_stream_time max_skew, fc_stream_mac_fn *mac,
                                     void *key)
{
    return init(seal, memory, size, path, max_skew, (fc_stream_seal){.mac = mac, .key = key});
}

fc_stream_status fc_stream_seal_init_encrypted(fc_stream_seal **seal, void *memory, size_t size,
                                               uint32_t path, fc_stream_time max_skew,
                                               fc_stream_cipher_fn *encrypt,
                                               fc_stream_cipher_fn *decrypt, void *key)
{
    return init(seal, memory, size, path, max_skew,
                (fc_stream_seal){.encrypt = encrypt, .decrypt = decrypt, .key = key});
}

static void write_header(fc_stream_seal *s, uint8_t kind, fc_stream_time unix_time, uint8_t *bytes)
{
    /* After a small step back, openers have accepted the later times and would refuse earlier ones.
     * After a large one it is the later times that they refuse. */
    if (unix_time >= 0 && s->last_sealed - unix_time > (s->max_skew ? s->max_skew : USUAL_SKEW))
        s->last_sealed = -1;
    s->last_sealed = fc_later(s->last_sealed + 1, unix_time);
    bytes[0] = FC_FORMAT_VERSION;
    bytes[1] = kind;
    bytes[2] = s->path;
    fc_put(bytes + TIME_OFFSET, 4, (uint32_t)(s->last_sealed >> 32));
    fc_put(bytes + TIME_OFFSET + 4, 4, (uint32_t)s->last_sealed);
}

fc_stream_status fc_stream_seal_write(fc_stream_seal *s, const void *datagram, size_t size,
                                      fc_stream_time unix_time, void *out)
{
    uint8_t *bytes = out;
    if (!s->mac)
        return FC_ERROR_ARGUMENT;
    if (size)
        memmove(bytes + CONTENT_OFFSET, datagram, size);
    write_header(s, SEALED, unix_time, bytes);
    size += CONTENT_OFFSET;
    return s->mac(s->key, bytes, size, bytes + size) ? FC_OK : FC_STREAM_ERROR_MAC;
}

fc_stream_status fc_stream_seal_encrypt(fc_stream_seal *s, const void *datagram, size_t size,
                                        fc_stream_time unix_time, void *out)
{
    uint8_t *bytes = out;
    if (s->encrypt) {
        if (size)
            memmove(bytes + FC_STREAM_TEXT_OFFSET, datagram, size);
        write_header(s, ENCRYPTED, unix_time, bytes);
        if (s->encrypt(s->key, (uint64_t)s->last_sealed >> PERIOD_BITS, bytes, size) == 1)
            return FC_OK;
    }
    memset(bytes, 0, size + FC_STREAM_ENCRYPTED_OVERHEAD); /* in case the caller sends it anyway */
    return s->encrypt ? FC_STREAM_ERROR_MAC : FC_ERROR_ARGUMENT;
}

static uint64_t get64(const uint8_t *bytes)
{
    return (uint64_t)fc_get(bytes, 4) << 32 | fc_get(bytes + 4, 4);
}

static int sorts_before(name a, name b)
{
    return a.time != b.time ? a.time < b.time : a.tag < b.tag;
}

static name *name_at(const fc_stream_seal *s, size_t n)
{
    n += s->oldest;
    return &s->ring[n < s->places ? n : n - s->places];
}

/* Returns 0 if it may have been seen before. */
static int remember(fc_stream_seal *s, name new)
{
    size_t place = s->count;
    if (!sorts_before(s->floor, new))
        return 0;
    while (place && sorts_before(new, *name_at(s, place - 1)))
        place--;
    if (place && !sorts_before(*name_at(s, place - 1), new))
        return 0;
    if (s->count == s->places) {
        s->floor = place ? *name_at(s, 0) : new;
        if (!place--)
            return 1;
        s->oldest = (s->oldest + 1) % s->places;
        s->count--;
    }
    for (size_t n = s->count++; n > place; n--)
        *name_at(s, n) = *name_at(s, n - 1);
    *name_at(s, place) = new;
    return 1;
}

/* What was accepted while this clock ran far ahead would shut out all that is sealed now. */
static void forget_the_future(fc_stream_seal *s, fc_stream_time now)
{
    const name newest = s->count ? *name_at(s, s->count - 1) : s->floor;
    if (now < 0 || (fc_stream_time)newest.time - now <= s->max_skew)
        return;
    while (s->count && name_at(s, s->count - 1)->time > (uint64_t)now)
        s->count--;
    if (s->floor.time > (uint64_t)now)
        s->floor = (name){0, 0};
    s->newest_opened = 0;
}

static int is_stale(const fc_stream_seal *s, uint64_t time, fc_stream_time now)
{
    return time > (uint64_t)-FC_LONG_AGO || (fc_stream_time)time - now > s->max_skew ||
           now - (fc_stream_time)time > s->max_skew;
}

/* For a packet that is genuine and not stale. Returns 0 if it is replayed. */
static int accept_once(fc_stream_seal *s, uint64_t time, const uint8_t *tag, fc_stream_time now)
{
    forget_the_future(s, now);
    if ((fc_stream_time)time < s->newest_opened - REORDERING ||
        !remember(s, (name){time, get64(tag)}))
        return 0;
    if (s->path != FC_STREAM_PATH_REQUEST)
        s->newest_opened = fc_later(s->newest_opened, (fc_stream_time)time);
    return 1;
}

fc_stream_status fc_stream_seal_open(fc_stream_seal *s, const void *sealed, size_t size,
                                     fc_stream_time unix_time, const uint8_t **content)
{
    const uint8_t *bytes = sealed;
    uint8_t tag[FC_STREAM_MAC_SIZE];
    if (!s->mac)
        return FC_ERROR_ARGUMENT;
    if (size < FC_STREAM_SEAL_OVERHEAD || bytes[0] != FC_FORMAT_VERSION || bytes[1] != SEALED)
        return FC_STREAM_ERROR_UNSEALED;
    size -= sizeof tag;
    if (!s->mac(s->key, bytes, size, tag))
        return FC_STREAM_ERROR_MAC;
    if (!fc_same_mac(tag, bytes + size) || bytes[2] != s->path)
        return FC_STREAM_ERROR_FORGED;
    if (is_stale(s, get64(bytes + TIME_OFFSET), unix_time))
        return FC_STREAM_ERROR_STALE;
    if (!accept_once(s, get64(bytes + TIME_OFFSET), tag, unix_time))
        return FC_STREAM_ERROR_REPLAYED;
    *content = bytes + CONTENT_OFFSET;
    return FC_OK;
}

fc_stream_status fc_stream_seal_decrypt(fc_stream_seal *s, void *packet, size_t size,
                                        fc_stream_time unix_time, const uint8_t **content)
{
    uint8_t *bytes = packet;
    uint64_t time;
    int result;
    if (!s->decrypt)
        return FC_ERROR_ARGUMENT;
    if (size < FC_STREAM_ENCRYPTED_OVERHEAD || bytes[0] != FC_FORMAT_VERSION ||
        bytes[1] != ENCRYPTED)
        return FC_STREAM_ERROR_UNENCRYPTED;
    /* The time comes before the tag, so that a forger cannot make us derive key after key. */
    time = get64(bytes + TIME_OFFSET);
    if (is_stale(s, time, unix_time))
        return FC_STREAM_ERROR_STALE;
    if (bytes[2] != s->path)
        return FC_STREAM_ERROR_FORGED;
    result = s->decrypt(s->key, time >> PERIOD_BITS, bytes, size - FC_STREAM_ENCRYPTED_OVERHEAD);
    if (result != 1)
        return result ? FC_STREAM_ERROR_FORGED : FC_STREAM_ERROR_MAC;
    if (!accept_once(s, time, bytes + size - FC_STREAM_MAC_SIZE, unix_time))
        return FC_STREAM_ERROR_REPLAYED;
    *content = bytes + FC_STREAM_TEXT_OFFSET;
    return FC_OK;
}
