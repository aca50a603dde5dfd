/* Peeling, and the choice of a symbol when it stalls.
 *
 * A row matters only when it is down to two open symbols, and then to one. So it watches just
 * three of them, as a SAT solver would, and looks for another when a watched one is settled. That
 * needs no transposed matrix, and a row of degree d is visited about 3 ln(d) times, not d. */
#include <string.h>

#include "solver.h"

#define STALL_SAMPLE 8 /* rows compared when none has degree two */

/* A watch is named by its row and its place. */
static uint32_t watch_name(uint32_t id, uint32_t place) { return id << 2 | place; }

static void watch(fc_solver *s, fc_held_row *row, uint32_t name, uint32_t symbol)
{
    row->next[name & 3] = s->links[symbol];
    s->links[symbol] = name;
}

/* Moves a watch to the row's next open symbol. Returns 0 if there is none. */
static FC_INLINE int rewatch(fc_solver *s, fc_held_row *row, uint32_t name)
{
    uint16_t *list = fc_list(s, row);
    for (uint32_t at = row->cursor; at < row->peelable; at++) {
        const uint16_t symbol = list[at];
        if (s->states[symbol] == FC_OPEN) {
            list[at] = list[name & 3];
            list[name & 3] = symbol;
            row->cursor = (uint16_t)(at + 1);
            watch(s, row, name, symbol);
            return 1;
        }
    }
    row->cursor = row->peelable;
    return 0;
}

/* Files a row by its open symbols. The ripple is chained through a watch that is no longer used. */
static FC_INLINE void file_row(fc_solver *s, fc_held_row *row, uint32_t idle_watch)
{
    if (row->open == 2) {
        s->pairs[s->pair_count++] = idle_watch >> 2;
    } else if (row->open == 1) {
        row->next[idle_watch & 3] = s->ripple;
        s->ripple = idle_watch;
    }
}

static void settle(fc_solver *s, uint32_t symbol, uint8_t state, uint32_t link)
{
    uint32_t name = s->links[symbol];
    s->states[symbol] = state;
    s->links[symbol] = link;
    while (name != FC_NONE) {
        fc_held_row *row = &s->rows[name >> 2];
        const uint32_t next = row->next[name & 3];
        if (!rewatch(s, row, name)) {
            row->open--;
            file_row(s, row, name);
        }
        name = next;
    }
}

/* The place of a row's first open symbol, which is a watched one. */
static uint32_t open_place(const fc_solver *s, const uint16_t *list)
{
    uint32_t place = 0;
    while (s->states[list[place]] != FC_OPEN)
        place++;
    return place;
}

static void drain_ripple(fc_solver *s)
{
    while (s->ripple != FC_NONE) {
        const uint32_t id = s->ripple >> 2;
        fc_held_row *row = &s->rows[id];
        s->ripple = row->next[s->ripple & 3];
        if (row->open == 1) {
            uint16_t *list = fc_list(s, row);
            const uint32_t place = open_place(s, list);
            const uint16_t symbol = list[place];
            list[place] = list[0];
            list[0] = symbol;
            row->role = FC_PIVOT;
            s->order[s->peeled++] = symbol;
            settle(s, symbol, FC_PEELED, id);
        }
    }
}

static void inactivate(fc_solver *s, uint32_t symbol)
{
    s->order[s->code.k - ++s->inactive] = (uint16_t)symbol;
    settle(s, symbol, FC_INACTIVE, FC_NONE);
}

void fc_peel_reset(fc_solver *s)
{
    const uint32_t k = s->code.k;
    memset(s->states, FC_OPEN, k);
    memset(s->links, 0xFF, k * sizeof *s->links);
    s->peeled = s->inactive = s->pair_count = s->uncovered = 0;
    s->ripple = FC_NONE;
    for (uint32_t symbol = k - s->permanent; symbol < k; symbol++)
        inactivate(s, symbol);
}

void fc_peel_add(fc_solver *s, uint32_t id)
{
    fc_held_row *row = &s->rows[id];
    row->cursor = row->open = 0;
    if (row->shape == FC_SHAPE_HEAVY)
        return;
    while (row->open < FC_WATCHES && rewatch(s, row, watch_name(id, row->open)))
        row->open++;
    file_row(s, row, watch_name(id, FC_WATCHES - 1));
    drain_ripple(s);
}

/* A random row of degree two. Chance favours the large components of the graph that they form. */
static const fc_held_row *take_pair(fc_solver *s, uint64_t *random)
{
    while (s->pair_count) {
        uint32_t *pair = &s->pairs[fc_random_below(random, s->pair_count)];
        const fc_held_row *row = &s->rows[*pair];
        *pair = s->pairs[--s->pair_count];
        if (row->open == 2)
            return row;
    }
    return NULL;
}

static int is_stuck(const fc_held_row *row) { return row->role == FC_WAITING && row->open > 1; }

/* The lightest of the first few stuck rows. No row before *first is stuck. */
static const fc_held_row *find_stuck_row(const fc_solver *s, uint32_t *first)
{
    const fc_held_row *best = NULL;
    uint32_t least = FC_NONE, seen = 0;
    while (*first < s->options.capacity && !is_stuck(&s->rows[*first]))
        ++*first;
    for (uint32_t id = *first; id < s->options.capacity && seen < STALL_SAMPLE; id++) {
        const fc_held_row *row = &s->rows[id];
        uint32_t open = 0;
        if (!is_stuck(row))
            continue;
        seen++;
        for (uint32_t at = row->cursor; at < row->peelable && open < least; at++)
            open += s->states[fc_list(s, row)[at]] == FC_OPEN;
        if (open < least) {
            least = open;
            best = row;
        }
    }
    return best;
}

static int in_a_heavy_row(const fc_solver *s, uint32_t symbol)
{
    for (const fc_held_row *row = s->rows; row < s->rows + s->options.capacity; row++)
        if (row->role != FC_UNUSED && row->shape == FC_SHAPE_HEAVY &&
            fc_row_lines_hold(&s->code, row->index, symbol))
            return 1;
    return 0;
}

static uint32_t count_uncovered(const fc_solver *s)
{
    uint8_t *marks = s->marks;
    uint32_t uncovered = 0, heavy = 0;
    for (const fc_held_row *row = s->rows; row < s->rows + s->options.capacity; row++) {
        if (row->role != FC_UNUSED) {
            const uint16_t *list = fc_list(s, row);
            heavy += row->shape == FC_SHAPE_HEAVY;
            for (const uint16_t *end = list + row->count; list < end; list++)
                marks[*list] = 1;
        }
    }
    for (uint32_t n = s->permanent; n < s->inactive; n++) {
        const uint32_t symbol = fc_inactive_symbol(s, n);
        uncovered += !marks[symbol] && !(heavy && in_a_heavy_row(s, symbol));
    }
    memset(marks, 0, s->code.k);
    return uncovered;
}

void fc_peel_finish(fc_solver *s)
{
    const uint32_t k = s->code.k;
    uint64_t random = fc_random_start(s->code.seed, FC_NONE);
    const fc_held_row *stuck = NULL;
    uint32_t first_stuck = 0;
    while (s->peeled + s->inactive < k) {
        uint32_t symbol;
        if (s->options.random_stall) {
            do
                symbol = fc_random_below(&random, k);
            while (s->states[symbol] != FC_OPEN);
        } else {
            const fc_held_row *row = take_pair(s, &random);
            if (!row && !(stuck && is_stuck(stuck)) && !(stuck = find_stuck_row(s, &first_stuck)))
                break;
            row = row ? row : stuck;
            symbol = fc_list(s, row)[open_place(s, fc_list(s, row))];
        }
        inactivate(s, symbol);
        drain_ripple(s);
    }
    /* What is still open is in no row that peeling uses. */
    if (s->peeled + s->inactive < k || s->options.random_stall) {
        for (uint32_t symbol = 0; symbol < k; symbol++)
            if (s->states[symbol] == FC_OPEN)
                inactivate(s, symbol);
        s->uncovered = count_uncovered(s);
    }
}
