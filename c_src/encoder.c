/* The encoder.
 *
 * A CRC is linear, so a packet's CRC-32C is the XOR of a part for its header and one for each of
 * its source symbols. Those are found in the pass that takes the block's checksum, and payloads are
 * not read back, but for those of heavy rows and of rows over GF(256). */
#include <string.h>

#include "code.h"
#include "packet.h"
#include "rapid_sums.h"

#define CRC32C_POLYNOMIAL 0x82F63B78u
#define INDEX_BITS 24

struct fc_encoder {
    const fc_kernel *kernel;
    const uint8_t *data;
    fc_code code;
    size_t symbol_size;
    uint32_t whole; /* symbols that lie wholly in `data`: k, or k - 1 if the last needs padding */
    uint8_t *padded;
    uint16_t *list;
    uint8_t *marks;

    fc_grid grid;
    uint8_t *lines; /* the sum of each line of the grid, once a heavy row has needed them */
    uint32_t has_lines;
    fc_rapid_sums *rapid; /* for that code, `lines` and `has_lines` serve these sums */

    uint8_t header[FC_HEADER_SIZE];
    uint32_t *symbol_crcs;
    uint32_t index_crcs[INDEX_BITS]; /* what each bit of the index adds */
    uint32_t last_index, last_crc;   /* the CRC of that packet, were its payload zero */
};

static fc_encoder *lay_out(fc_encoder *draft, fc_arena *arena, const fc_block *block)
{
    const uint32_t k = fc_block_symbols(block);
    fc_encoder *encoder = fc_arena_take(arena, 1, sizeof *encoder);
    fc_code_init(&draft->code, block);
    draft->padded = fc_arena_take(arena, block->symbol_size, 1);
    draft->symbol_crcs = fc_arena_take(arena, k, sizeof *draft->symbol_crcs);
    if (FC_IS_RAPID(block->code)) {
        fc_rapid_sums sums;
        draft->rapid = fc_arena_take(arena, 1, sizeof sums);
        fc_rapid_sums_lay_out(&sums, arena, block);
        draft->lines = fc_arena_take(arena, sums.code.lines, block->symbol_size);
        if (encoder)
            *draft->rapid = sums;
        return encoder;
    }
    draft->list = fc_arena_take(arena, k, sizeof *draft->list);
    draft->marks = fc_arena_take(arena, k, 1);
    fc_grid_lay_out(&draft->grid, arena, draft->code.side, k);
    draft->lines = fc_arena_take(arena, 2 * draft->code.side, block->symbol_size);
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

static uint32_t crc_with_payload(const fc_encoder *e, uint32_t crc, const uint8_t *header,
                                 const uint8_t *payload)
{
    crc = e->kernel->crc32c(crc, header, FC_HEADER_SIZE, NULL);
    return e->kernel->crc32c(crc, payload, e->symbol_size, NULL);
}

/* `padded` must still be all zeros. */
static void find_header_crcs(fc_encoder *e)
{
    uint8_t last_bit[FC_HEADER_SIZE] = {0};
    uint32_t crc;
    last_bit[FC_INDEX_OFFSET + 2] = 0x80;
    crc = crc_with_payload(e, 0, last_bit, e->padded);
    /* The CRC takes bytes in order and bits from the lowest. Each bit earlier is one more shift. */
    for (uint32_t n = 0; n < INDEX_BITS; n++) {
        e->index_crcs[n ^ 7] = crc;
        crc = crc >> 1 ^ (crc & 1 ? CRC32C_POLYNOMIAL : 0);
    }
    e->last_index = 0;
    e->last_crc = ~crc_with_payload(e, UINT32_MAX, e->header, e->padded);
}

fc_status fc_encoder_init(fc_encoder **encoder, void *workspace, size_t size, fc_block *block,
                          const void *data)
{
    size_t needed, rest;
    const fc_status status = fc_encoder_size(block, &needed);
    fc_symbol_crcs symbols;
    fc_arena arena;
    fc_encoder e = {.kernel = fc_kernel_get(), .data = data, .symbol_size = block->symbol_size};
    if (status != FC_OK)
        return status;
    if (size < needed)
        return FC_ERROR_SPACE;
    arena = fc_arena_over(workspace);
    *encoder = lay_out(&e, &arena, block);
    e.whole = block->length / block->symbol_size;
    if (!FC_IS_RAPID(block->code))
        memset(e.marks, 0, e.code.k);
    memset(e.padded, 0, e.symbol_size);

    symbols = (fc_symbol_crcs){e.symbol_crcs, e.whole, e.symbol_size};
    block->checksum = ~e.kernel->crc32(UINT32_MAX, e.data, block->length, &symbols);
    fc_header_write(e.header, block, FC_KIND_CODED, 0, block->symbol_size);
    find_header_crcs(&e);
    if ((rest = block->length % block->symbol_size) != 0)
        memcpy(e.padded, e.data + block->length - rest, rest);
    if (e.whole < e.code.k)
        e.symbol_crcs[e.whole] = e.kernel->crc32c(0, e.padded, e.symbol_size, NULL);
    **encoder = e;
    return FC_OK;
}

static const uint8_t *source_symbol(const fc_encoder *e, uint32_t symbol)
{
    return symbol < e->whole ? e->data + symbol * e->symbol_size : e->padded;
}

static void write_header(const fc_encoder *e, uint8_t *packet, uint8_t kind, uint32_t index)
{
    memcpy(packet, e->header, FC_HEADER_SIZE);
    packet[FC_KIND_OFFSET] = kind;
    fc_put(packet + FC_INDEX_OFFSET, 3, index);
}

/* Returns the CRC part of the sum. */
static uint32_t sum_list(fc_encoder *e, const fc_row *row, uint8_t *payload)
{
    uint32_t count = fc_row_list(row, &e->code, e->list, e->marks), crc = 0;
    const uint8_t *first = NULL;
    for (uint32_t n = 0; n < count; n++)
        crc ^= e->symbol_crcs[e->list[n]];
    for (uint32_t n = 0; e->whole < e->code.k && n < count; n++) {
        if (e->list[n] == e->whole) {
            e->list[n] = e->list[--count];
            first = e->padded;
        }
    }
    e->kernel->xor_list(payload, first, e->data, e->symbol_size, e->symbol_size, e->list, count);
    return crc;
}

static void sum_grid(fc_encoder *e)
{
    const size_t size = e->symbol_size;
    const uint32_t q = e->code.side, *starts = e->grid.starts;
    fc_grid_fill(&e->grid, q, e->whole);
    for (uint32_t line = 0; line < e->code.lines; line++) {
        const int has_padded =
            e->whole < e->code.k &&
            (line == e->whole % q || line == fc_grid_second_line(q, e->whole));
        e->kernel->xor_list(e->lines + line * size, has_padded ? e->padded : NULL, e->data, size,
                            size, e->grid.symbols + starts[line], starts[line + 1] - starts[line]);
    }
    e->has_lines = 1;
}

static void add_lines(fc_encoder *e, uint32_t index, uint8_t *payload)
{
    const size_t size = e->symbol_size;
    if (e->code.side && !e->has_lines)
        sum_grid(e);
    for (uint32_t word = 0; word < fc_words(e->code.lines); word++) {
        const uint8_t *lines =
            e->code.side ? e->lines + 64 * word * size : source_symbol(e, 64 * word);
        uint64_t mask = fc_row_lines(&e->code, index, word);
        if (!e->code.side && word == e->whole / 64 && mask & fc_bit(e->whole)) {
            mask ^= fc_bit(e->whole);
            e->kernel->xor_mask(payload, payload, e->padded, size, size, 1);
        }
        e->kernel->xor_mask(payload, payload, lines, size, size, mask);
    }
}

static uint32_t header_crc(fc_encoder *e, uint32_t index)
{
    for (uint32_t changed = index ^ e->last_index; changed; changed &= changed - 1)
        e->last_crc ^= e->index_crcs[fc_lowest_bit(changed)];
    e->last_index = index;
    return e->last_crc;
}

static void write_coded(fc_encoder *e, uint8_t *packet, uint32_t index)
{
    uint8_t *payload = packet + FC_HEADER_SIZE;
    uint32_t crc;
    fc_row row;
    fc_row_start(&row, &e->code, index);
    write_header(e, packet, FC_KIND_CODED, index);
    if (row.shape == FC_SHAPE_SOURCE) {
        const uint16_t only = 0;
        e->kernel->xor_list(payload, NULL, source_symbol(e, index), 0, e->symbol_size, &only, 1);
        crc = e->symbol_crcs[index];
    } else {
        crc = sum_list(e, &row, payload);
    }
    if (row.shape == FC_SHAPE_HEAVY) {
        add_lines(e, index, payload);
        crc = e->kernel->crc32c(0, payload, e->symbol_size, NULL);
    }
    fc_put(payload + e->symbol_size, 4, crc ^ header_crc(e, index));
}

/* These two are inline so that FC_NO_RAPID drops them even from a build that is not optimised. */
static inline void start_rapid(fc_encoder *e)
{
    const size_t size = e->symbol_size;
    const uint8_t *last = e->whole < e->code.k ? e->padded : NULL;
    const fc_rapid_stripe whole = {e->data, last, size, size, e->lines, size, e->symbol_crcs};
    memset(e->rapid->present, 1, e->code.k);
    e->rapid->present[e->code.k - 1] = !last;
    fc_rapid_sums_list(e->rapid);
    fc_rapid_sums_start(e->rapid, &whole);
    e->has_lines = 1;
}

/* Writes as many of `count` packets as share a pass over the block, and returns how many. */
static inline uint32_t write_rapid_parity(fc_encoder *e, uint8_t *out, size_t stride,
                                          uint32_t first, uint32_t count)
{
    fc_rapid_sum rows[FC_MOST_PRODUCTS];
    count = fc_min(count, FC_MOST_PRODUCTS);
    if (!e->has_lines)
        start_rapid(e);
    for (uint32_t n = 0; n < count; n++)
        rows[n] = (fc_rapid_sum){out + n * stride + FC_HEADER_SIZE, NULL, first + n, 0};
    fc_rapid_sums_make(e->rapid, rows, count);
    for (uint32_t n = 0; n < count; n++) {
        write_header(e, out + n * stride, FC_KIND_CODED, first + n);
        fc_put(rows[n].out + e->symbol_size, 4, rows[n].crc ^ header_crc(e, first + n));
    }
    return count;
}

fc_status fc_encoder_packets(fc_encoder *e, uint32_t first, size_t count, void *out, size_t stride)
{
    uint32_t n, singly = (uint32_t)count;
    if (first > FC_MAX_INDEX || count > FC_MAX_INDEX + 1 - first)
        return FC_ERROR_ARGUMENT;
    if (stride < e->symbol_size + FC_PACKET_OVERHEAD)
        return FC_ERROR_SPACE;
    if (FC_IS_RAPID(e->code.id))
        singly = fc_min(singly, e->code.k - fc_min(first, e->code.k));
    for (n = 0; n < singly; n++)
        write_coded(e, (uint8_t *)out + n * stride, first + n);
    while (FC_HAS_RAPID && n < count)
        n += write_rapid_parity(e, (uint8_t *)out + n * stride, stride, first + n,
                                (uint32_t)count - n);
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
    for (size_t n = 0; n < count; n++) {
        uint8_t *packet = (uint8_t *)out + n * stride;
        write_header(e, packet, FC_KIND_DOPED, symbols[n]);
        memcpy(packet + FC_HEADER_SIZE, source_symbol(e, symbols[n]), e->symbol_size);
        fc_packet_finish(e->kernel, packet, e->symbol_size);
    }
    return FC_OK;
}
