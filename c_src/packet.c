/* Blocks and packets, as spec/packets.md defines them. */
#include "packet.h"

#include <string.h>

#include "code.h"

#define VERSION 0xF1
#define LAST_KIND 127
#define LIVE_BIT 0x80u

uint32_t fc_version(void)
{
    return FC_VERSION_MAJOR * 10000 + FC_VERSION_MINOR * 100 + FC_VERSION_PATCH;
}

const char *fc_status_name(fc_status status)
{
    static const char *const names[] = {
        "duplicate", "complete", "ok",      "argument", "space",     "truncated",
        "version",   "kind",     "size",    "checksum", "code",      "geometry",
        "index",     "request",  "foreign", "too-dense", "too-large", "corrupt"};
    const unsigned place = (unsigned)FC_DUPLICATE - (unsigned)status;
    return place < sizeof names / sizeof *names ? names[place] : "unknown";
}

uint32_t fc_block_symbols(const fc_block *block)
{
    if (!block->symbol_size)
        return 0;
    return block->length ? (block->length - 1) / block->symbol_size + 1 : 1;
}

fc_status fc_block_check(const fc_block *block)
{
    const uint32_t k = fc_block_symbols(block);
    const uint32_t most =
        block->code == FC_CODE_SYSTEMATIC ? FC_MAX_SYSTEMATIC_SYMBOLS : FC_MAX_SYMBOLS;
    if (block->code < FC_CODE_SOLITON || block->code > FC_CODE_ROBUST)
        return FC_ERROR_CODE;
    if (block->permanent >= k || k > most || block->number > FC_MAX_INDEX || block->live > 1)
        return FC_ERROR_GEOMETRY;
    return FC_OK;
}

fc_status fc_block_init(fc_block *block, size_t length, uint16_t symbol_size, uint8_t code)
{
    fc_status status;
    *block = (fc_block){.length = (uint32_t)length, .symbol_size = symbol_size, .code = code};
    status = block->length == length ? fc_block_check(block) : FC_ERROR_GEOMETRY;
    if (status == FC_OK)
        block->permanent = (uint8_t)fc_code_usual_permanent(code, fc_block_symbols(block));
    return status;
}

void fc_header_write(uint8_t *out, const fc_block *block, uint32_t kind, uint32_t index,
                     uint32_t payload_size)
{
    out[0] = VERSION;
    out[FC_KIND_OFFSET] = (uint8_t)kind;
    out[2] = (uint8_t)(block->code | (block->live ? LIVE_BIT : 0));
    out[3] = block->permanent;
    fc_put(out + 4, 4, block->stream);
    fc_put(out + 8, 3, block->number);
    fc_put(out + FC_INDEX_OFFSET, 3, index);
    fc_put(out + FC_SEED_OFFSET, 4, block->seed);
    fc_put(out + 18, 2, payload_size);
    fc_put(out + 20, 4, block->length);
    fc_put(out + 24, 4, block->checksum);
}

static void read_header(fc_packet *packet, const uint8_t *in)
{
    packet->kind = in[FC_KIND_OFFSET];
    packet->block.live = (in[2] & LIVE_BIT) != 0;
    packet->block.code = (uint8_t)(in[2] & ~LIVE_BIT);
    packet->block.permanent = in[3];
    packet->block.stream = fc_get(in + 4, 4);
    packet->block.number = fc_get(in + 8, 3);
    packet->index = fc_get(in + FC_INDEX_OFFSET, 3);
    packet->block.seed = fc_get(in + FC_SEED_OFFSET, 4);
    packet->payload_size = (uint16_t)fc_get(in + 18, 2);
    packet->block.length = fc_get(in + 20, 4);
    packet->block.checksum = fc_get(in + 24, 4);
    packet->block.symbol_size = 0;
    packet->payload = in + FC_HEADER_SIZE;
}

void fc_packet_finish(const fc_kernel *kernel, uint8_t *packet, size_t payload_size)
{
    const size_t covered = FC_HEADER_SIZE + payload_size;
    fc_put(packet + covered, 4, ~kernel->crc32c(UINT32_MAX, packet, covered, NULL));
}

fc_status fc_packet_write(const fc_packet *packet, void *out, size_t capacity)
{
    uint8_t *bytes = out;
    if (packet->kind < 1 || packet->kind > LAST_KIND || packet->block.code & LIVE_BIT ||
        packet->block.number > FC_MAX_INDEX || packet->index > FC_MAX_INDEX)
        return FC_ERROR_ARGUMENT;
    if (capacity < (size_t)packet->payload_size + FC_PACKET_OVERHEAD)
        return FC_ERROR_SPACE;
    if (packet->payload_size)
        memmove(bytes + FC_HEADER_SIZE, packet->payload, packet->payload_size);
    fc_header_write(bytes, &packet->block, packet->kind, packet->index, packet->payload_size);
    fc_packet_finish(fc_kernel_get(), bytes, packet->payload_size);
    return FC_OK;
}

static fc_status check_live_source(const fc_packet *packet)
{
    const fc_block *block = &packet->block;
    if (block->code != FC_CODE_SYSTEMATIC)
        return FC_ERROR_CODE;
    if (!block->live || !packet->payload_size || block->length > FC_MAX_SYSTEMATIC_SYMBOLS ||
        block->permanent || block->checksum)
        return FC_ERROR_GEOMETRY;
    return packet->index < FC_MAX_SYSTEMATIC_SYMBOLS ? FC_OK : FC_ERROR_INDEX;
}

static fc_status check_symbol(fc_packet *packet)
{
    fc_status status;
    packet->block.symbol_size = packet->payload_size;
    status = fc_block_check(&packet->block);
    if (status == FC_OK && packet->kind == FC_KIND_DOPED &&
        packet->index >= fc_block_symbols(&packet->block))
        return FC_ERROR_INDEX;
    return status;
}

fc_status fc_packet_parse(fc_packet *packet, const void *bytes, size_t size)
{
    const uint8_t *in = bytes;
    if (size < FC_PACKET_OVERHEAD)
        return FC_ERROR_TRUNCATED;
    if (in[0] != VERSION)
        return FC_ERROR_VERSION;
    read_header(packet, in);
    if (packet->kind < 1 || packet->kind > LAST_KIND)
        return FC_ERROR_KIND;
    if (size - FC_PACKET_OVERHEAD != packet->payload_size)
        return FC_ERROR_SIZE;
    if (fc_get(in + size - 4, 4) != ~fc_kernel_get()->crc32c(UINT32_MAX, in, size - 4, NULL))
        return FC_ERROR_CHECKSUM;
    switch (packet->kind) {
    case FC_KIND_CODED:
    case FC_KIND_DOPED: return check_symbol(packet);
    case FC_KIND_SOURCE: return check_live_source(packet);
    case FC_KIND_REQUEST: return fc_request_check(packet);
    default: return FC_OK;
    }
}
