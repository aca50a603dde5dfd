#include <string.h>

#include "code.h"
#include "packet.h"

/* Bitmap rows are summed together, 64 symbols by this many bytes at a time. That tile stays in the
 * first-level cache while every row takes its half of it. */
#define TILE_BYTES 320u
#define TILE_ROWS 128u

struct fc_encoder {
    const fc_kernel *kernel;
    const uint8_t *data;
    fc_code code;
    size_t symbol_size;
    uint32_t whole; /* symbols that lie wholly in `data`: k, or k - 1 if the last needs padding */
    uint8_t *padded;
    uint16_t *list;
    uint8_t *marks;
    uint8_t header[FC_HEADER_SIZE];
};

static fc_encoder *lay_out(fc_encoder *draft, fc_arena *arena, const fc_block *block)
{
    const uint32_t k = fc_block_symbols(block);
    fc_encoder *encoder = fc_arena_take(arena, 1, sizeof *encoder);
    draft->padded = fc_arena_take(arena, block->symbol_size, 1);
    draft->list = fc_arena_take(arena, k, sizeof *draft->list);
    draft->marks = fc_arena_take(arena, k, 1);
    return encoder;
}

fc_status fc_encoder_size(const fc_block *block, size_t *size)
{
    const fc_status status = fc_block_check(block);
    fc_arena arena = {NULL, 0};
    fc_encoder draft;
    if (status != FC_OK)
        return status;
    lay_out(&draft, &arena, block);
    return fc_arena_size(&arena, size);
}

fc_status fc_encoder_init(fc_encoder **encoder, void *workspace, size_t size, const fc_block *block,
                          const void *data)
{
    size_t needed, rest;
    const fc_status status = fc_encoder_size(block, &needed);
    fc_arena arena;
    fc_encoder draft;
    if (status != FC_OK)
        return status;
    if (size < needed)
        return FC_ERROR_SPACE;
    arena = fc_arena_over(workspace);
    *encoder = lay_out(&draft, &arena, block);
    draft.kernel = fc_kernel_get();
    draft.data = data;
    draft.symbol_size = block->symbol_size;
    draft.whole = block->length / block->symbol_size;
    fc_code_init(&draft.code, block);
    fc_header_write(draft.header, block, FC_KIND_CODED, 0, block->symbol_size);
    memset(draft.marks, 0, draft.code.k);
    memset(draft.padded, 0, draft.symbol_size);
    if ((rest = block->length % block->symbol_size) != 0)
        memcpy(draft.padded, draft.data + block->length - rest, rest);
    **encoder = draft;
    return FC_OK;
}

static uint32_t write_header(const fc_encoder *e, uint8_t *packet, uint8_t kind, uint32_t index)
{
    memcpy(packet, e->header, FC_HEADER_SIZE);
    packet[FC_KIND_OFFSET] = kind;
    fc_put(packet + FC_INDEX_OFFSET, 3, index);
    return e->kernel->crc32c(UINT32_MAX, packet, FC_HEADER_SIZE, NULL);
}

/* Completes a packet. `payload` is copied in, unless it is NULL because it is there already. */
static void write_packet(const fc_encoder *e, uint8_t *packet, uint8_t kind, uint32_t index,
                         const uint8_t *payload)
{
    uint8_t *place = packet + FC_HEADER_SIZE;
    uint32_t crc = write_header(e, packet, kind, index);
    crc = e->kernel->crc32c(crc, payload ? payload : place, e->symbol_size, payload ? place : NULL);
    fc_put(place + e->symbol_size, 4, ~crc);
}

static const uint8_t *source_symbol(const fc_encoder *e, uint32_t symbol)
{
    return symbol < e->whole ? e->data + symbol * e->symbol_size : e->padded;
}

static void sum_list(fc_encoder *e, const fc_row *row, uint8_t *payload)
{
    uint32_t count = fc_row_list(row, &e->code, e->list, e->marks);
    const uint8_t *first = NULL;
    for (uint32_t n = 0; e->whole < e->code.k && n < count; n++) {
        if (e->list[n] == e->whole) {
            e->list[n] = e->list[--count];
            first = e->padded;
        }
    }
    e->kernel->xor_list(payload, first, e->data, e->symbol_size, e->symbol_size, e->list, count);
}

static void sum_bitmaps(const fc_encoder *e, uint32_t first, uint32_t count, uint8_t *payloads,
                        size_t stride)
{
    const size_t size = e->symbol_size;
    for (size_t at = 0, width; at < size; at += width) {
        width = size - at < TILE_BYTES + FC_CACHE_LINE ? size - at : TILE_BYTES;
        for (uint32_t word = 0; word < fc_words(e->code.k); word++) {
            const uint64_t padded = word == e->whole / 64 ? fc_bit(e->whole) : 0;
            const uint8_t *tile = source_symbol(e, 64 * word) + at;
            for (uint32_t n = 0; n < count; n++) {
                const uint64_t mask = fc_row_word(&e->code, first + n, word);
                uint8_t *sum = payloads + n * stride + at;
                e->kernel->xor_mask(sum, word ? sum : NULL, tile, size, width, mask & ~padded);
                if (mask & padded)
                    e->kernel->xor_mask(sum, sum, e->padded + at, 0, width, 1);
            }
        }
    }
}

fc_status fc_encoder_packets(fc_encoder *e, uint32_t first, size_t count, void *out, size_t stride)
{
    uint32_t summed = first; /* bitmap rows below this index have their payloads */
    if (first > FC_MAX_INDEX || count > FC_MAX_INDEX + 1 - first)
        return FC_ERROR_ARGUMENT;
    if (stride < e->symbol_size + FC_PACKET_OVERHEAD)
        return FC_ERROR_SPACE;
    for (uint32_t index = first, end = first + (uint32_t)count; index < end; index++) {
        uint8_t *packet = (uint8_t *)out + (index - first) * stride;
        const uint8_t *payload = NULL;
        fc_row row;
        fc_row_start(&row, &e->code, index);
        if (row.shape == FC_SHAPE_SOURCE) {
            payload = source_symbol(e, index);
        } else if (row.shape != FC_SHAPE_BITMAP) {
            sum_list(e, &row, packet + FC_HEADER_SIZE);
        } else if (index >= summed) { /* every row after a bitmap row is one too */
            summed = fc_min(index + TILE_ROWS, end);
            sum_bitmaps(e, index, summed - index, packet + FC_HEADER_SIZE, stride);
        }
        write_packet(e, packet, FC_KIND_CODED, index, payload);
    }
    return FC_OK;
}

fc_status fc_encoder_answer(const fc_encoder *e, const uint16_t *symbols, size_t count, void *out,
                            size_t stride)
{
    if (stride < e->symbol_size + FC_PACKET_OVERHEAD)
        return FC_ERROR_SPACE;
    for (size_t n = 0; n < count; n++)
        if (symbols[n] >= e->code.k)
            return FC_ERROR_ARGUMENT;
    for (size_t n = 0; n < count; n++)
        write_packet(e, (uint8_t *)out + n * stride, FC_KIND_DOPED, symbols[n],
                     source_symbol(e, symbols[n]));
    return FC_OK;
}
