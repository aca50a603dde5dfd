/* The copy waits on memory and the CRC on the multiplier, so where the kernel can, it does both at
 * once. Each symbol is folded into the next, which leaves one symbol with the CRC of them all, and
 * that works stripe by stripe. */
#include "output.h"

#include <string.h>

#define CRC32_POLYNOMIAL 0xEDB88320u
#define X_TO_THE_0 0x80000000u /* polynomials are reflected */
#define X_TO_THE_8 0x00800000u
#define LEAST_FOLDED 32 /* symbols; fewer do not pay for the factors */

static uint32_t multiply(uint32_t a, uint32_t b)
{
    uint32_t product = 0;
    for (; a; a <<= 1, b = b >> 1 ^ (CRC32_POLYNOMIAL & (0 - (b & 1))))
        product ^= b & (0 - (a >> 31));
    return product;
}

/* x^(8 * bytes) modulo the polynomial. */
static uint32_t shift_factor(uint32_t bytes)
{
    uint32_t factor = X_TO_THE_0;
    for (uint32_t square = X_TO_THE_8; bytes; bytes >>= 1, square = multiply(square, square))
        if (bytes & 1)
            factor = multiply(factor, square);
    return factor;
}

void fc_output_begin(fc_output *o, size_t pitch)
{
    if (!o->kernel->copy_fold || (o->symbol_size | pitch) % 32 || o->k < LEAST_FOLDED)
        o->folded = NULL;
    if (o->folded) {
        o->factors[1] = shift_factor(o->symbol_size - 4);
        o->factors[0] = multiply(o->factors[1], shift_factor(8));
    }
}

/* Inverting the first four bytes stands in for the CRC's initial value. */
static void invert_start(uint8_t *bytes)
{
    for (size_t n = 0; n < 4; n++)
        bytes[n] ^= 0xFF;
}

void fc_output_stripe(const fc_output *o, const fc_stripe *w, size_t at)
{
    const uint32_t folded = o->folded ? o->length / o->symbol_size : 0;
    uint8_t *out = o->block + at;
    if (folded) {
        if (!at)
            invert_start(w->rows);
        o->kernel->copy_fold(w, folded, out, o->folded + at, o->factors);
        if (!at)
            invert_start(out);
    }
    for (size_t symbol = folded; symbol < o->k; symbol++)
        memcpy(out + symbol * o->symbol_size, w->rows + symbol * w->pitch, w->size);
}

uint32_t fc_output_checksum(const fc_output *o)
{
    const uint32_t rest = o->folded ? o->length % o->symbol_size : o->length;
    const uint32_t crc =
        o->folded ? o->kernel->crc32(0, o->folded, o->symbol_size, NULL) : UINT32_MAX;
    return ~o->kernel->crc32(crc, o->block + o->length - rest, rest, NULL);
}
