/* The rows of each code, as spec/codes.md defines them. */
#ifndef FC_CODE_H
#define FC_CODE_H

#include "common.h"

typedef struct fc_code {
    uint32_t id, k, p, seed;
    uint32_t heavy, heavy_degree;          /* guarded: H, and a heavy row's least degree */
    uint32_t spike, spike_weight, tau_sum; /* robust: M, tau(M) and S */
} fc_code;

typedef enum fc_shape {
    FC_SHAPE_SOURCE, /* one source symbol, by definition and not by chance */
    FC_SHAPE_LIGHT,  /* a list of symbols */
    FC_SHAPE_HEAVY,  /* a list too long to be of use in peeling */
    FC_SHAPE_BITMAP  /* about half of all symbols: read it with fc_row_word */
} fc_shape;

/* A row whose size is known, and whose symbols are still to be drawn. */
typedef struct fc_row {
    uint64_t state;
    fc_shape shape;
    uint32_t degree; /* symbols among the first k - p */
    uint32_t most;   /* fc_row_list writes no more than this */
} fc_row;

uint32_t fc_isqrt(uint32_t x);
uint32_t fc_code_usual_permanent(uint32_t id, uint32_t k);
void fc_code_init(fc_code *code, const fc_block *block);

/* Entries that `rows` lists exceed by chance less than once in 10^8 blocks. */
uint32_t fc_code_list_room(const fc_code *code, uint32_t rows);

void fc_row_start(fc_row *row, const fc_code *code, uint32_t index);

/* Writes a light or heavy row, the first k - p symbols before the others, and returns its length.
 * `marks` is k zero bytes, and is left so. */
uint32_t fc_row_list(const fc_row *row, const fc_code *code, uint16_t *list, uint8_t *marks);

/* Symbols 64 * word to 64 * word + 63 of a bitmap row. */
uint64_t fc_row_word(const fc_code *code, uint32_t index, uint32_t word);

#define FC_GAMMA 0x9E3779B97F4A7C15u

static FC_INLINE uint64_t fc_mix(uint64_t z)
{
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9u;
    z = (z ^ z >> 27) * 0x94D049BB133111EBu;
    return z ^ z >> 31;
}

static inline uint64_t fc_random_start(uint32_t seed, uint32_t index)
{
    return fc_mix((uint64_t)seed << 32 | index);
}

static FC_INLINE uint64_t fc_random_next(uint64_t *state) { return fc_mix(*state += FC_GAMMA); }

static FC_INLINE uint32_t fc_random_below(uint64_t *state, uint32_t n)
{
    return (uint32_t)((fc_random_next(state) >> 32) * n >> 32);
}

#endif
