#include "glue.h"

#include "code.h"
#include "kernel.h"

size_t fc_decoder_feed_many(fc_decoder *decoder, const uint8_t *base, const int64_t *offsets,
                            const int64_t *sizes, size_t count, int8_t *statuses)
{
    size_t notable = 0;
    for (size_t n = 0; n < count; n++) {
        const fc_status status = fc_decoder_feed(decoder, base + offsets[n], (size_t)sizes[n]);
        if (status != FC_OK && status != FC_DUPLICATE)
            statuses[notable++] = (int8_t)status;
    }
    return notable;
}

size_t fc_block_row(const fc_block *block, uint32_t index, uint16_t *symbols, uint8_t *marks)
{
    size_t count = 0;
    fc_code code;
    fc_row row;
    fc_code_init(&code, block);
    fc_row_start(&row, &code, index);
    if (row.shape == FC_SHAPE_SOURCE)
        symbols[count++] = (uint16_t)index;
    else
        count = fc_row_list(&row, &code, symbols, marks);
    if (row.shape == FC_SHAPE_HEAVY) {
        while (count)
            marks[symbols[--count]] = 1;
        for (uint32_t symbol = 0; symbol < code.k; symbol++)
            if (marks[symbol] != fc_row_lines_hold(&code, index, symbol))
                symbols[count++] = (uint16_t)symbol;
    }
    return count;
}

void fc_generator_outputs(uint32_t seed, uint32_t index, uint64_t *out, size_t count)
{
    uint64_t state = fc_random_start(seed, index);
    for (size_t n = 0; n < count; n++)
        out[n] = fc_random_next(&state);
}

uint32_t fc_crc32c(const void *bytes, size_t size)
{
    return ~fc_kernel_get()->crc32c(UINT32_MAX, bytes, size, NULL);
}

const char *fc_kernel_name(size_t n)
{
    const fc_kernel *kernel = fc_kernel_at(n);
    return kernel ? kernel->name : NULL;
}

void fc_kernel_select(size_t n) { fc_kernel_force(fc_kernel_at(n)); }
