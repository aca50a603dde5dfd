#include "glue.h"

#include "code.h"
#include "kernel.h"
#include "rapid_code.h"

fc_status fc_driver_plan(fc_driver *driver, const fc_block *block, uint32_t policy,
                         uint32_t max_dense)
{
    /* The defaults save RAM for firmware. Here pages that are never touched cost nothing. */
    driver->block = *block;
    driver->options = fc_decoder_defaults(block, policy);
    driver->options.max_dense = max_dense;
    driver->options.spare = fc_max(driver->options.spare, fc_block_symbols(block) / 4 + 32);
    driver->options.stripe = fc_max(driver->options.stripe, 256);
    return fc_decoder_size(block, &driver->options, &driver->size);
}

fc_status fc_driver_start(fc_driver *driver, void *workspace)
{
    return fc_decoder_init(&driver->decoder, workspace, driver->size, &driver->block,
                           &driver->options);
}

size_t fc_decoder_feed_many(fc_decoder *decoder, const uint8_t *base, const int64_t *offsets,
                            const int64_t *sizes, size_t count, int8_t *statuses)
{
    size_t notable = 0;
    for (size_t n = 0; n < count; n++) {
        const void *packet = (const void *)((uintptr_t)base + (uintptr_t)offsets[n]);
        const fc_status status = fc_decoder_feed(decoder, packet, (size_t)sizes[n]);
        if (status != FC_OK && status != FC_DUPLICATE)
            statuses[notable++] = (int8_t)status;
    }
    return notable;
}

void fc_spread_packets(const int64_t *counts, const int64_t *run_sizes, int64_t *taken, size_t runs,
                       int64_t *offsets, int64_t *sizes)
{
    for (;;) {
        /* Packet n of a run is due at (n + 1/2) / count. The earlier run wins a tie. */
        size_t due = runs;
        int64_t start = 0, due_start = 0;
        for (size_t r = 0; r < runs; r++) {
            if (taken[r] < counts[r] && (due == runs || (2 * taken[r] + 1) * counts[due] <
                                                            (2 * taken[due] + 1) * counts[r])) {
                due = r;
                due_start = start;
            }
            start += counts[r] * run_sizes[r];
        }
        if (due == runs)
            return;
        *offsets++ = due_start + taken[due]++ * run_sizes[due];
        *sizes++ = run_sizes[due];
    }
}

static uint8_t factor_from_lines(const fc_rapid_code *code, const fc_rapid_row *row,
                                 const uint8_t *at)
{
    uint8_t factor = 0;
    if (code->size == FC_RAPID_MEDIUM)
        return row->factors[at[0]] ^ row->factors[code->side + at[1]];
    for (uint32_t n = 0; n < row->line_count; n++)
        factor ^= at[row->lines[n] / code->side] <= row->lines[n] % code->side;
    return factor;
}

static inline void rapid_factors(const fc_block *block, uint32_t index, uint8_t *factors)
{
    fc_rapid_entries column[FC_RAPID_MOST_IN_COLUMN];
    fc_rapid_code code;
    fc_rapid_row row;
    fc_rapid_code_init(&code, block);
    if (code.size == FC_RAPID_SMALL) {
        for (uint16_t symbol = 0; symbol < code.k; symbol++)
            fc_rapid_factors(&code, index, &symbol, 1, &factors[symbol]);
        return;
    }
    fc_rapid_draw(&code, index, &row);
    for (uint32_t a = 0; a < code.side; a++) {
        fc_rapid_enter(&code, a, column, 1);
        for (uint32_t symbol = a; symbol < code.k; symbol += code.side)
            factors[symbol] = factor_from_lines(&code, &row, column[symbol / code.side].at);
    }
    for (uint32_t n = 0; n < row.single_count; n++)
        factors[row.singles[n]] ^= 1;
}

size_t fc_block_row(const fc_block *block, uint32_t index, uint16_t *symbols, uint8_t *factors)
{
    size_t count = 0;
    fc_code code;
    fc_row row;
    fc_code_init(&code, block);
    if (FC_IS_RAPID(code.id) && index >= code.k) {
        rapid_factors(block, index, factors);
    } else {
        fc_row_start(&row, &code, index);
        if (row.shape == FC_SHAPE_SOURCE)
            symbols[count++] = (uint16_t)index;
        else
            count = fc_row_list(&row, &code, symbols, factors);
        while (count)
            factors[symbols[--count]] = 1;
        for (uint32_t symbol = 0; row.shape == FC_SHAPE_HEAVY && symbol < code.k; symbol++)
            factors[symbol] ^= (uint8_t)fc_row_lines_hold(&code, index, symbol);
    }
    for (uint32_t symbol = 0; symbol < code.k; symbol++)
        if (factors[symbol])
            symbols[count++] = (uint16_t)symbol;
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
