/* The solver works on symbol numbers alone. docs/design.md explains the method.
 *
 * Rows are peeled as they arrive (peel.c). When enough are in, or on a flush, the solver makes a
 * *plan*: it inactivates symbols until peeling ends, and eliminates the leftover rows over the
 * inactive symbols (dense.c). Later rows extend the plan. solver.c decides when, and substitute.c
 * carries a plan out on payloads.
 *
 * A row's id is also the slot that holds its payload. */
#ifndef FC_SOLVER_H
#define FC_SOLVER_H

#include "code.h"
#include "kernel.h"

#define FC_WATCHES 3

/* A symbol's state, and what its link holds. */
enum {
    FC_OPEN,     /* not reached by peeling: the first watch on it */
    FC_PEELED,   /* the row that gives it */
    FC_INACTIVE, /* outside the dense system, so only a doping can give it */
    FC_TRACKED,  /* inactive: its position in the dense system */
    FC_GIVEN     /* inactive, then received by itself: that row */
};

/* A row's role. */
enum {
    FC_UNUSED,
    FC_WAITING, /* of no use so far */
    FC_PIVOT,   /* gives a peeled or given symbol, which is first in its list */
    FC_DENSE    /* part of the dense system */
};

typedef struct fc_held_row {
    uint32_t index; /* symbol index; for FC_SHAPE_SOURCE, the source symbol */
    uint32_t start; /* of its list in `lists` */
    /* Watch n is on entry n of the list. This is the next watch on the same symbol. */
    uint32_t next[FC_WATCHES];
    uint16_t count;
    uint16_t peelable; /* leading entries that are not permanently inactive */
    uint16_t cursor;   /* entries from here on have not been watched yet */
    uint8_t open;      /* open symbols in the list, counted up to FC_WATCHES */
    uint8_t role;
    uint8_t shape;
} fc_held_row;

typedef struct fc_solver_options {
    uint32_t capacity; /* rows held at once; more than k */
    uint32_t max_dense;
    uint8_t policy;
    uint8_t eager; /* plan at the k-th row, without waiting for a flush */
    /* The paper's alternatives, which only the simulator asks for. */
    uint8_t unconditional;
    uint8_t random_stall;
} fc_solver_options;

typedef struct fc_solver {
    const fc_kernel *kernel;
    fc_code code;
    fc_solver_options options;
    uint32_t permanent; /* symbols inactive from the start */
    uint32_t list_room;
    uint32_t width; /* most tracked symbols */

    /* Rows. */
    fc_held_row *rows;
    uint16_t *lists; /* one entry for each slot, for source rows; then the other rows' lists */
    uint8_t *marks;
    fc_grid grid;
    uint32_t held, free_slot, list_end, list_garbage;

    /* Peeling. */
    uint8_t *states;
    uint32_t *links;
    uint16_t *order; /* peeled symbols from the front, inactive ones from the back */
    uint32_t *pairs; /* rows that had two open symbols when last seen */
    uint32_t peeled, inactive, pair_count, ripple, uncovered;

    /* The dense system. But for `terms`, each array has an entry or a bit for each position. */
    uint64_t *terms;  /* for each symbol, then each line of the grid: the positions it depends on */
    uint64_t *matrix; /* reduced row with this pivot, then the set of dense rows it is a sum of */
    uint64_t *pivots;
    uint32_t *dense_rows;
    uint16_t *tracked_symbols;
    uint32_t tracked, words, rank;
    uint32_t eliminated; /* the part of the rank that counts against max_dense */
    uint32_t untracked;  /* symbols in state FC_INACTIVE */
    uint32_t waste;      /* words summed for rows that added nothing, and in extra rounds */

    fc_step *steps; /* for substitute.c: two for each symbol */

    uint32_t planned;
    uint32_t stale;   /* rows that the plan could not use, and a new plan might */
    uint32_t backoff; /* stale rows needed before a new plan */
} fc_solver;

static inline uint16_t *fc_list(const fc_solver *s, const fc_held_row *row)
{
    return s->lists + row->start;
}

static inline uint32_t fc_inactive_symbol(const fc_solver *s, uint32_t n)
{
    return s->order[s->code.k - 1 - n];
}

static inline uint64_t *fc_terms(const fc_solver *s, uint32_t symbol)
{
    return s->terms + (size_t)symbol * s->words;
}

/* Where the lines start, in an array that has the symbols and then the grid's lines. */
static inline uint32_t fc_first_line(const fc_solver *s) { return s->code.side ? s->code.k : 0; }

static inline uint64_t *fc_matrix_row(const fc_solver *s, uint32_t position)
{
    return s->matrix + (size_t)position * 2 * s->words;
}

/* ---- solver.c ---- */

void fc_solver_lay_out(fc_solver *s, fc_arena *arena, const fc_block *block,
                       const fc_solver_options *options);
void fc_solver_reset(fc_solver *s);

/* A free slot for the next row. `source` is the source symbol that the row is, or FC_NONE. */
uint32_t fc_solver_slot(const fc_solver *s, uint32_t source);

/* Adds the row with this symbol index, or this source symbol if `is_source`. Returns FC_OK or
 * FC_ERROR_TOO_DENSE. */
fc_status fc_solver_add(fc_solver *s, uint32_t slot, uint32_t index, int is_source);

int fc_solver_has_source(const fc_solver *s, uint32_t symbol);

/* 0 only when a plan solves the whole block. */
uint32_t fc_solver_missing(const fc_solver *s);

/* Brings the plan up to date with every row held. */
void fc_solver_flush(fc_solver *s);

/* After a flush: counts the symbols that the policy asks for, and lists those that fit. */
uint32_t fc_solver_wanted(const fc_solver *s, uint16_t *symbols, size_t capacity);

/* ---- peel.c ---- */

void fc_peel_reset(fc_solver *s);
void fc_peel_add(fc_solver *s, uint32_t id);

/* Inactivates symbols until none is open. */
void fc_peel_finish(fc_solver *s);

/* ---- dense.c ---- */

void fc_dense_build(fc_solver *s);

/* Gives a waiting row a role, and returns 1, if it brings the block closer. */
int fc_dense_add(fc_solver *s, uint32_t id);

/* Whether a row that fc_dense_add turns down is certain to be redundant. */
int fc_dense_is_exact(const fc_solver *s);

void fc_dense_known(const fc_solver *s, uint8_t *known);

/* ---- substitute.c ---- */

typedef struct fc_payloads {
    uint8_t *slots;
    uint32_t symbol_size, length;
    uint8_t *scratch;
    size_t scratch_size;
} fc_payloads;

/* The scratch area for stripes of about `stripe` bytes: its rows, and their size in *each. */
uint32_t fc_substitute_scratch(const fc_solver *s, uint32_t stripe, uint32_t symbol_size,
                               uint32_t *each);

/* Writes all k symbols to `out`, and returns the block's CRC-32. `out` may be the slots, which are
 * then spent. Symbols that the plan does not determine are taken to be zero. */
uint32_t fc_substitute(const fc_solver *s, const fc_payloads *payloads, uint8_t *out);

/* The symbol XORs that fc_substitute does. */
uint32_t fc_substitute_cost(const fc_solver *s);

#endif
