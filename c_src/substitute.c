/* Carries a plan out on payloads.
 *
 * It works on one stripe of every symbol at a time, in a scratch area that fits the cache:
 *   1. peel with the tracked symbols taken as zero,
 *   2. solve the dense system for them,
 *   3. correct each peeled symbol that depends on one,
 * and then copies the stripe out. That stripe of the slots is no longer needed by then, so the block
 * can take the place of the packets. */
#include <string.h>

#include "solver.h"

#define LOOK_AHEAD 6 /* rows between the prefetch of a payload and its use */

enum { /* how a peeled symbol is corrected */
    ROUTE_NONE,  /* it depends on no tracked symbol */
    ROUTE_TERMS, /* add those that it depends on */
    ROUTE_ROW    /* sum its row again, which is shorter */
};

typedef struct stripe {
    const fc_solver *solver;
    const uint8_t *slots; /* this stripe of slot 0 */
    size_t slot_size;
    size_t size, pitch; /* bytes in use, and between the rows of the scratch area */
    uint8_t *symbols;   /* k rows, then the lines of the grid */
    uint8_t *sums;      /* for each dense row, its right-hand side */
    uint8_t *solved;    /* the tracked symbols, by position */
} stripe;

uint32_t fc_substitute_scratch(const fc_solver *s, uint32_t stripe_size, uint32_t symbol_size,
                               uint32_t *each)
{
    /* Room for a usual dense system. A larger one makes the stripes narrower, down to one byte. */
    const uint32_t k = s->code.k, usual = fc_min(s->width, 3 * fc_isqrt(k) + 16);
    *each = fc_min(stripe_size, (symbol_size + 31) & ~31u);
    return k + 2 * s->code.side + 2 * (*each < 4 ? s->width : usual);
}

static uint32_t count_set(const uint64_t *set, uint32_t words)
{
    uint32_t count = 0;
    for (uint32_t word = 0; word < words; word++)
        count += fc_count_bits(set[word]);
    return count;
}

/* Returns the XORs of the correcting pass. */
static uint32_t choose_routes(fc_solver *s)
{
    uint32_t cost = 0;
    for (uint32_t n = 0; n < s->peeled; n++) {
        fc_held_row *row = &s->rows[s->links[s->order[n]]];
        const uint32_t terms = count_set(fc_terms(s, s->order[n]), s->words);
        row->route = !terms ? ROUTE_NONE : terms <= row->count ? ROUTE_TERMS : ROUTE_ROW;
        cost += row->route == ROUTE_ROW ? row->count - 1u : terms;
    }
    return cost;
}

/* The entries that count while the tracked symbols are zero: not the permanent ones, if all are. */
static int all_permanent_tracked(const fc_solver *s)
{
    for (uint32_t n = 0; n < s->permanent; n++)
        if (s->states[fc_inactive_symbol(s, n)] != FC_TRACKED)
            return 0;
    return 1;
}

static uint32_t first_pass_count(const fc_held_row *row, int skip_permanent)
{
    return skip_permanent ? row->peelable : row->count;
}

static const uint8_t *payload(const stripe *w, uint32_t id) { return w->slots + id * w->slot_size; }

static FC_INLINE void prefetch_row(const stripe *w, uint32_t n)
{
    const fc_solver *s = w->solver;
    const uint8_t *bytes = payload(w, s->links[s->order[n]]);
    for (size_t at = 0; at < w->size; at += FC_CACHE_LINE)
        FC_PREFETCH(bytes + at);
}

static FC_INLINE void sum_row(const stripe *w, uint32_t symbol, uint32_t id, uint32_t count)
{
    const fc_solver *s = w->solver;
    s->kernel->xor_list(w->symbols + symbol * w->pitch, payload(w, id), w->symbols, w->pitch, w->size,
                        fc_list(s, &s->rows[id]) + 1, count - 1);
}

/* Adds the rows in `set` to `sum`. */
static FC_INLINE void add_set(const stripe *w, uint8_t *sum, const uint8_t *rows, const uint64_t *set)
{
    for (uint32_t word = 0; word < w->solver->words; word++)
        if (set[word])
            w->solver->kernel->xor_mask(sum, sum, rows + 64 * word * w->pitch, w->pitch, w->size,
                                        set[word]);
}

static void peel_pass(const stripe *w, int skip_permanent)
{
    const fc_solver *s = w->solver;
    for (uint32_t n = 0; n < s->inactive; n++) {
        const uint32_t symbol = fc_inactive_symbol(s, n);
        if (s->states[symbol] == FC_GIVEN)
            sum_row(w, symbol, s->links[symbol], 1);
        else
            memset(w->symbols + symbol * w->pitch, 0, w->size);
    }
    for (uint32_t n = 0; n < s->peeled; n++) {
        const uint32_t symbol = s->order[n], id = s->links[symbol];
        if (n + LOOK_AHEAD < s->peeled)
            prefetch_row(w, n + LOOK_AHEAD);
        sum_row(w, symbol, id, first_pass_count(&s->rows[id], skip_permanent));
    }
}

static const fc_held_row *dense_row(const fc_solver *s, uint32_t position)
{
    return fc_test(s->pivots, position) ? &s->rows[s->dense_rows[position]] : NULL;
}

static void dense_pass(const stripe *w, int skip_permanent)
{
    const fc_solver *s = w->solver;
    uint8_t *lines = w->symbols + fc_first_line(s) * w->pitch;
    for (uint32_t line = 0; line < 2 * s->code.side; line++)
        s->kernel->xor_list(lines + line * w->pitch, NULL, w->symbols, w->pitch, w->size,
                            s->grid.symbols + s->grid.starts[line],
                            s->grid.starts[line + 1] - s->grid.starts[line]);
    for (uint32_t position = 0; position < s->tracked; position++) {
        const fc_held_row *row = dense_row(s, position);
        uint8_t *sum = w->sums + position * w->pitch;
        if (!row)
            continue;
        s->kernel->xor_list(sum, payload(w, s->dense_rows[position]), w->symbols, w->pitch, w->size,
                            fc_list(s, row), first_pass_count(row, skip_permanent));
        for (uint32_t word = 0; row->shape == FC_SHAPE_HEAVY && word < fc_words(s->code.lines); word++)
            s->kernel->xor_mask(sum, sum, lines + 64 * word * w->pitch, w->pitch, w->size,
                                fc_row_lines(&s->code, row->index, word));
    }
    memset(w->solved, 0, s->tracked * w->pitch);
    for (uint32_t position = 0; position < s->tracked; position++) {
        uint8_t *value = w->solved + position * w->pitch;
        if (!dense_row(s, position))
            continue;
        add_set(w, value, w->sums, fc_matrix_row(s, position) + s->words);
        memcpy(w->symbols + s->tracked_symbols[position] * w->pitch, value, w->size);
    }
}

static void correcting_pass(const stripe *w)
{
    const fc_solver *s = w->solver;
    for (uint32_t n = 0; n < s->peeled; n++) {
        const uint32_t symbol = s->order[n], id = s->links[symbol];
        const fc_held_row *row = &s->rows[id];
        if (n + LOOK_AHEAD < s->peeled &&
            s->rows[s->links[s->order[n + LOOK_AHEAD]]].route == ROUTE_ROW)
            prefetch_row(w, n + LOOK_AHEAD);
        if (row->route == ROUTE_ROW)
            sum_row(w, symbol, id, row->count);
        else if (row->route == ROUTE_TERMS)
            add_set(w, w->symbols + symbol * w->pitch, w->solved, fc_terms(s, symbol));
    }
}

/* Whether a symbol arrived by itself and lies in its own slot. */
static int is_home(const fc_solver *s, uint32_t symbol)
{
    const fc_held_row *row = &s->rows[symbol];
    return row->shape == FC_SHAPE_SOURCE && row->role != FC_UNUSED && row->index == symbol;
}

void fc_substitute(fc_solver *s, const fc_payloads *p)
{
    const uint32_t k = s->code.k;
    const int in_place = p->out == p->slots, skip_permanent = all_permanent_tracked(s);
    stripe w = {.solver = s, .slot_size = p->symbol_size, .symbols = p->scratch};
    uint32_t home = 0;
    while (in_place && home < k && is_home(s, home))
        home++;
    if (home == k)
        return;

    choose_routes(s);
    w.pitch = p->scratch_size / (k + 2 * s->code.side + 2 * s->tracked);
    if (w.pitch >= p->symbol_size)
        w.pitch = fc_min((uint32_t)w.pitch, (p->symbol_size + 31) & ~31u);
    else
        for (size_t unit = 8; unit <= FC_CACHE_LINE && unit <= w.pitch; unit *= 2)
            w.pitch -= w.pitch % unit;
    w.sums = w.symbols + (k + 2 * s->code.side) * w.pitch;
    w.solved = w.sums + s->tracked * w.pitch;
    for (size_t at = 0; at < p->symbol_size; at += w.size) {
        w.slots = p->slots + at;
        w.size = fc_min((uint32_t)w.pitch, (uint32_t)(p->symbol_size - at));
        peel_pass(&w, skip_permanent);
        if (s->rank) {
            dense_pass(&w, skip_permanent);
            correcting_pass(&w);
        }
        for (uint32_t symbol = home; symbol < k; symbol++)
            if (!in_place || !is_home(s, symbol))
                memcpy(p->out + symbol * w.slot_size + at, w.symbols + symbol * w.pitch, w.size);
    }
}

uint32_t fc_substitute_cost(fc_solver *s)
{
    const int skip_permanent = all_permanent_tracked(s);
    uint32_t cost = s->rank ? choose_routes(s) + s->grid.starts[2 * s->code.side] : 0;
    for (uint32_t n = 0; n < s->peeled; n++)
        cost += first_pass_count(&s->rows[s->links[s->order[n]]], skip_permanent) - 1;
    for (uint32_t position = 0; position < s->tracked; position++) {
        const fc_held_row *row = dense_row(s, position);
        if (!row)
            continue;
        cost += first_pass_count(row, skip_permanent);
        cost += count_set(fc_matrix_row(s, position) + s->words, s->words);
        for (uint32_t word = 0; row->shape == FC_SHAPE_HEAVY && word < fc_words(s->code.lines); word++)
            cost += fc_count_bits(fc_row_lines(&s->code, row->index, word));
    }
    return cost;
}
