/* The rows of each code, as spec/codes.md defines them. */
#ifndef FC_CODE_H
#define FC_CODE_H

#include "common.h"

typedef struct fc_code {
    uint32_t id, k, p, seed;
    uint32_t side;  /* q, the side of the grid; 0 without one */
    uint32_t lines; /* 2q; k where each symbol is a line of its own; 0 without heavy rows */
    uint32_t heavy; /* guarded: H */
    uint32_t spike, spike_weight, tau_sum; /* robust: M, tau(M) and S */
} fc_code;

typedef enum fc_shape {
    FC_SHAPE_SOURCE, /* one source symbol, by definition and not by chance */
    FC_SHAPE_LIGHT,  /* a list of symbols */
    FC_SHAPE_HEAVY   /* the sum of such a list, which may be empty, and of about half the lines */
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

/* Whether a heavy row takes each of the lines 64 * word to 64 * word + 63. */
uint64_t fc_row_lines(const fc_code *code, uint32_t index, uint32_t word);

/* Whether those lines, taken together, hold a symbol. */
int fc_row_lines_hold(const fc_code *code, uint32_t index, uint32_t symbol);

/* The symbols on each line of the grid. Line n is symbols[starts[n]] to symbols[starts[n + 1] - 1].
 */
typedef struct fc_grid {
    uint32_t *starts;
    uint16_t *symbols;
} fc_grid;

void fc_grid_lay_out(fc_grid *grid, fc_arena *arena, const fc_code *code);

/* Leaves out the symbols from `end` on. */
void fc_grid_fill(const fc_grid *grid, const fc_code *code, uint32_t end);

/* The second line that a symbol is on. The first is symbol % q. */
uint32_t fc_grid_second_line(const fc_code *code, uint32_t symbol);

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
