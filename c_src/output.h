/* Moves solved stripes into the block, and takes the block's CRC-32. */
#ifndef FC_OUTPUT_H
#define FC_OUTPUT_H

#include "kernel.h"

typedef struct fc_output {
    const fc_kernel *kernel;
    uint8_t *block;
    uint32_t k, symbol_size, length;
    uint8_t *folded; /* room for one symbol, or NULL; a stripe of it is written with that stripe */
    uint32_t factors[2];
} fc_output;

/* Call once before the stripes, each of which but the last is `pitch` bytes. */
void fc_output_begin(fc_output *output, size_t pitch);

/* Writes the stripe that starts `at` bytes into each symbol. Row 0 of the stripe may be changed. */
void fc_output_stripe(const fc_output *output, const fc_stripe *stripe, size_t at);

uint32_t fc_output_checksum(const fc_output *output);

#endif
