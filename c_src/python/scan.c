#include "scan.h"

#include <string.h>

enum { VERSION = 0xF1, LIVE = 0x80, LAST_DEFINED_KIND = 31 };
enum { AT_KIND = 1, AT_CODE = 2, AT_STREAM = 4, AT_BLOCK = 8, AT_SEED = 14, AT_SIZE = 18 };
enum { AT_LENGTH = 20, AT_MANIFEST_SYMBOL_SIZE = 40, MANIFEST_SIZE = 78 };

/* Crafted bytes can look like the header of a 64 KiB packet every few bytes. Checksums that fail
 * may cost this many bytes for each byte of input, and this many in a burst. Real damage stays far
 * below both. */
enum { ALLOWANCE = 32, MAX_DEBT = 1 << 24 };

static uint64_t big_endian(const uint8_t *bytes, size_t size)
{
    uint64_t value = 0;
    while (size--)
        value = value << 8 | *bytes++;
    return value;
}

static void advance(fc_scan *scan, size_t bytes)
{
    scan->position += bytes;
    scan->debt = bytes < scan->debt / ALLOWANCE ? scan->debt - bytes * ALLOWANCE : 0;
}

/* Gives up on the byte at the position, and moves to the next that could start a packet. */
static void skip(fc_scan *scan, const uint8_t *bytes, size_t size)
{
    const uint8_t *here = bytes + scan->position;
    const uint8_t *next = memchr(here + 1, VERSION, size - scan->position - 1);
    size_t distance = (size_t)((next ? next : bytes + size) - here);
    scan->skipped += distance;
    scan->lost = 1;
    advance(scan, distance);
}

static int worth_testing(const fc_scan *scan, const uint8_t *header)
{
    if (header[0] != VERSION || scan->debt > MAX_DEBT)
        return 0;
    return !scan->lost ||
           (header[AT_KIND] <= LAST_DEFINED_KIND && (header[AT_CODE] & ~LIVE) <= FC_CODE_ROBUST);
}

size_t fc_scan_packets(fc_scan *scan, const uint8_t *bytes, size_t size, int last, int64_t *offsets,
                       int64_t *sizes, size_t capacity)
{
    size_t count = 0;
    while (count < capacity && scan->position < size) {
        const uint8_t *here = bytes + scan->position;
        size_t left = size - scan->position, claimed = FC_PACKET_OVERHEAD;
        fc_packet packet;

        if (left >= claimed) {
            if (!worth_testing(scan, here)) {
                skip(scan, bytes, size);
                continue;
            }
            claimed += (size_t)big_endian(here + AT_SIZE, 2);
        }
        if (left < claimed) {
            if (!last)
                break;
            skip(scan, bytes, size);
        } else if (fc_packet_parse(&packet, here, claimed) == FC_OK) {
            offsets[count] = (int64_t)scan->position;
            sizes[count++] = (int64_t)claimed;
            scan->lost = 0;
            advance(scan, claimed);
        } else {
            scan->debt += claimed;
            skip(scan, bytes, size);
        }
    }
    return count;
}

static uint64_t stir(uint64_t hash, uint64_t word)
{
    hash = (hash ^ word) * UINT64_C(0xBF58476D1CE4E5B9);
    return (hash ^ hash >> 29) * UINT64_C(0x94D049BB133111EB);
}

/* Two identities that collide share a decoder, which rejects the second as foreign. */
static uint64_t block_key(const uint8_t *header)
{
    uint64_t rows = big_endian(header + AT_CODE, 2) << 32 | big_endian(header + AT_SEED, 4);
    uint64_t hash = stir(stir(0, rows), big_endian(header + AT_LENGTH, 8));
    return big_endian(header + AT_BLOCK, 3) << FC_KEY_HASH_BITS | hash >> (64 - FC_KEY_HASH_BITS);
}

void fc_label_packets(const uint8_t *base, const int64_t *offsets, const int64_t *sizes,
                      size_t count, int checked, int8_t *kinds, int64_t *families, uint64_t *keys)
{
    for (size_t n = 0; n < count; n++) {
        const uint8_t *header = base + offsets[n];
        fc_packet packet;
        fc_status status = checked ? FC_OK : fc_packet_parse(&packet, header, (size_t)sizes[n]);
        int is_manifest;
        uint64_t symbol_size;

        families[n] = 0;
        keys[n] = 0;
        if (status == FC_OK && header[AT_CODE] & LIVE)
            status = FC_ERROR_FOREIGN;
        kinds[n] = status == FC_OK ? (int8_t)header[AT_KIND] : (int8_t)status;
        if (status != FC_OK)
            continue;
        is_manifest = kinds[n] == FC_KIND_MANIFEST && sizes[n] == MANIFEST_SIZE;
        symbol_size = big_endian(header + (is_manifest ? AT_MANIFEST_SYMBOL_SIZE : AT_SIZE), 2);
        families[n] = (int64_t)(big_endian(header + AT_STREAM, 4) << 16 | symbol_size);
        keys[n] = block_key(header);
    }
}

void fc_copy_packets(const uint8_t *base, const int64_t *offsets, const int64_t *sizes,
                     size_t count, uint8_t *out, const int64_t *places)
{
    for (size_t n = 0; n < count; n++)
        memcpy(out + places[n], base + offsets[n], (size_t)sizes[n]);
}

fc_status fc_dope_packets(const fc_block *block, const uint16_t *symbols, size_t count,
                          const uint8_t *payloads, uint8_t *out)
{
    size_t stride = (size_t)block->symbol_size + FC_PACKET_OVERHEAD;
    fc_status status = FC_OK;
    fc_packet packet;

    packet.block = *block;
    packet.kind = FC_KIND_DOPED;
    packet.payload_size = block->symbol_size;
    for (size_t n = 0; n < count && status == FC_OK; n++) {
        packet.index = symbols[n];
        packet.payload = payloads + n * block->symbol_size;
        status = fc_packet_write(&packet, out + n * stride, stride);
    }
    return status;
}
