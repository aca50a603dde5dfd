/* Gauss-Jordan elimination on bits, over the inactive symbols.
 *
 * The matrix is always fully reduced, so a late row costs one step and the symbols without a pivot
 * are exactly those that doping must give. */
#include <string.h>

#include "solver.h"

/* The rows and columns of the matrix are bounded by the caller, and the inactive symbols are not.
 * If they do not all fit, they are tried a part at a time, keeping those that won a pivot. */
#define SPARE_ROUNDS 8

/* A plan that has wasted this much stops eliminating and asks for dopings instead, so that rows
 * picked to be dependent cannot take much time. */
#define MOST_WASTE (UINT32_C(1) << 27)

/* The row past the last one holds the row being worked on. */
static uint64_t *work_row(const fc_solver *s) { return fc_matrix_row(s, s->tracked); }

/* Bit rows go through the payload kernels, unless they are too short to be worth a call. */
static FC_INLINE void sum_terms(const fc_solver *s, uint64_t *sum, const uint16_t *list,
                                uint32_t count)
{
    const uint64_t *terms = s->terms;
    const size_t size = s->words * sizeof *sum;
    uint64_t low = 0, high = 0;
    if (s->words == 1) {
        for (uint32_t n = 0; n < count; n++)
            low ^= terms[list[n]];
        sum[0] = low;
    } else if (s->words == 2) {
        for (uint32_t n = 0; n < count; n++) {
            low ^= terms[2 * (size_t)list[n]];
            high ^= terms[2 * (size_t)list[n] + 1];
        }
        sum[0] = low;
        sum[1] = high;
    } else {
        s->kernel->xor_list((uint8_t *)sum, NULL, (const uint8_t *)terms, size, size, list, count);
    }
}

static void add_rows(const fc_solver *s, uint64_t *sum, const uint64_t *rows, uint32_t words,
                     uint64_t mask)
{
    const size_t size = words * sizeof *sum;
    if (mask)
        s->kernel->xor_mask((uint8_t *)sum, (uint8_t *)sum, (const uint8_t *)rows, size, size,
                            mask);
}

static uint32_t first_bit(const uint64_t *set, uint32_t words)
{
    for (uint32_t word = 0; word < words; word++)
        if (set[word])
            return 64 * word + fc_lowest_bit(set[word]);
    return FC_NONE;
}

static void propagate_terms(fc_solver *s)
{
    memset(s->terms, 0, (size_t)s->code.k * s->words * sizeof *s->terms);
    for (uint32_t position = 0; position < s->tracked; position++)
        fc_terms(s, s->tracked_symbols[position])[position / 64] = fc_bit(position);
    for (uint32_t n = 0; s->tracked && n < s->peeled; n++) {
        const uint32_t symbol = s->order[n];
        const fc_held_row *row = &s->rows[s->links[symbol]];
        if (row->count > 1)
            sum_terms(s, fc_terms(s, symbol), fc_list(s, row) + 1, row->count - 1u);
    }
    for (uint32_t line = 0; line < 2 * s->code.side; line++)
        sum_terms(s, fc_terms(s, s->code.k + line), s->grid.symbols + s->grid.starts[line],
                  s->grid.starts[line + 1] - s->grid.starts[line]);
}

static void load_row(const fc_solver *s, uint64_t *work, const fc_held_row *row)
{
    memset(work, 0, 2 * s->words * sizeof *work);
    sum_terms(s, work, fc_list(s, row), row->count);
    for (uint32_t word = 0; row->shape == FC_SHAPE_HEAVY && word < fc_words(s->code.lines); word++)
        add_rows(s, work, fc_terms(s, fc_first_line(s) + 64 * word), s->words,
                 fc_row_lines(&s->code, row->index, word));
}

/* Clears the pivots from a row, and returns the first position left in it. */
static uint32_t reduce(const fc_solver *s, uint64_t *work)
{
    for (uint32_t word = 0; word < s->words; word++)
        add_rows(s, work, fc_matrix_row(s, 64 * word), 2 * s->words, work[word] & s->pivots[word]);
    return first_bit(work, s->words);
}

static FC_INLINE void clear_column(const fc_solver *s, const uint64_t *restrict work,
                                   uint32_t position, uint32_t words)
{
    /* A reduced row starts at its pivot, so only the rows above can have this position. */
    for (uint32_t word = 0; word <= position / 64; word++) {
        uint64_t above =
            s->pivots[word] & (word < position / 64 ? UINT64_MAX : fc_bit(position) - 1);
        for (; above; above &= above - 1) {
            uint64_t *row = s->matrix + (size_t)(64 * word + fc_lowest_bit(above)) * 2 * words;
            const uint64_t has = 0 - (uint64_t)fc_test(row, position);
            if (words > 4) {
                add_rows(s, row, work, 2 * words, has & 1);
                continue;
            }
            for (uint32_t n = 0; n < 2 * words;
                 n++) /* no branch: it would go either way by chance */
                row[n] ^= work[n] & has;
        }
    }
}

static int eliminate(fc_solver *s, uint32_t id)
{
    uint64_t *work = work_row(s);
    uint32_t position;
    load_row(s, work, &s->rows[id]);
    if ((position = reduce(s, work)) == FC_NONE) {
        s->waste += (s->rank + s->rows[id].count) * s->words;
        return 0;
    }
    work[s->words + position / 64] |= fc_bit(position);
    if (s->words == 1)
        clear_column(s, work, position, 1);
    else if (s->words == 2)
        clear_column(s, work, position, 2);
    else
        clear_column(s, work, position, s->words);
    memcpy(fc_matrix_row(s, position), work, 2 * s->words * sizeof *work);
    s->pivots[position / 64] |= fc_bit(position);
    s->dense_rows[position] = id;
    s->rows[id].role = FC_DENSE;
    s->rank++;
    return 1;
}

/* The state of a row's only symbol, or FC_OPEN if it has several. */
static uint8_t lone_state(const fc_solver *s, const fc_held_row *row)
{
    return row->count == 1 && row->shape != FC_SHAPE_HEAVY ? s->states[fc_list(s, row)[0]]
                                                           : FC_OPEN;
}

static int give(fc_solver *s, uint32_t id)
{
    fc_held_row *row = &s->rows[id];
    if (lone_state(s, row) != FC_INACTIVE)
        return 0;
    s->states[fc_list(s, row)[0]] = FC_GIVEN;
    s->links[fc_list(s, row)[0]] = id;
    s->untracked--;
    row->role = FC_PIVOT;
    return 1;
}

static int may_eliminate(const fc_solver *s)
{
    return s->eliminated < s->options.max_dense && s->waste < MOST_WASTE;
}

int fc_dense_add(fc_solver *s, uint32_t id)
{
    const fc_held_row *row = &s->rows[id];
    if (give(s, id))
        return 1;
    if (s->rank == s->tracked)
        return 0;
    /* A doping that was asked for takes its own place, and leaves nothing to eliminate. */
    if (lone_state(s, row) == FC_TRACKED && !fc_test(s->pivots, s->links[fc_list(s, row)[0]]))
        return eliminate(s, id);
    if (!may_eliminate(s) || !eliminate(s, id))
        return 0;
    s->eliminated++;
    return 1;
}

int fc_dense_is_exact(const fc_solver *s)
{
    return !s->untracked && (s->rank == s->tracked || may_eliminate(s));
}

/* Keeps the tracked symbols that have a pivot, and fills up with inactive ones from `next` on. */
static uint32_t track(fc_solver *s, uint32_t next, uint32_t candidates)
{
    uint32_t kept = 0;
    for (uint32_t position = 0; position < s->tracked; position++) {
        const uint16_t symbol = s->tracked_symbols[position];
        s->states[symbol] = FC_INACTIVE;
        s->untracked++;
        if (fc_test(s->pivots, position))
            s->tracked_symbols[kept++] = symbol;
    }
    for (; next < candidates && kept < s->width; next++)
        if (s->states[fc_inactive_symbol(s, next)] == FC_INACTIVE)
            s->tracked_symbols[kept++] = (uint16_t)fc_inactive_symbol(s, next);
    for (uint32_t position = 0; position < kept; position++) {
        s->states[s->tracked_symbols[position]] = FC_TRACKED;
        s->links[s->tracked_symbols[position]] = position;
    }
    s->untracked -= kept;
    s->tracked = kept;
    s->words = fc_words(kept);
    s->rank = s->eliminated = 0;
    memset(s->pivots, 0, s->words * sizeof *s->pivots);
    return next;
}

void fc_dense_build(fc_solver *s)
{
    const uint32_t candidates = s->options.policy == FC_POLICY_MINIMAL ? s->inactive : s->permanent;
    uint32_t next = 0, left, rounds = 2 * candidates / s->width + SPARE_ROUNDS;
    s->tracked = s->waste = 0;
    s->untracked = s->inactive;
    for (uint32_t id = 0; id < s->options.capacity; id++)
        if (s->rows[id].role == FC_WAITING)
            give(s, id);
    do {
        next = track(s, next, candidates);
        propagate_terms(s);
        left = 0;
        for (uint32_t id = 0; id < s->options.capacity; id++) {
            fc_held_row *row = &s->rows[id];
            if (row->role == FC_WAITING || row->role == FC_DENSE) {
                row->role = FC_WAITING;
                left += !fc_dense_add(s, id);
            }
        }
        if (!left || next == candidates)
            break;
        s->waste += (3 * s->list_end + s->rank * s->rank) * s->words;
    } while (may_eliminate(s) && --rounds);
}

void fc_dense_known(const fc_solver *s, uint8_t *known)
{
    const uint32_t k = s->code.k;
    if (!s->untracked) { /* known if the dense rows determine the sum of its terms */
        for (uint32_t symbol = 0; symbol < k; symbol++) {
            memcpy(work_row(s), fc_terms(s, symbol), s->words * sizeof *s->terms);
            known[symbol] = reduce(s, work_row(s)) == FC_NONE;
        }
        return;
    }
    /* The dense rows have unknown constants, so only what peeling gives from known symbols counts.
     */
    for (uint32_t symbol = 0; symbol < k; symbol++)
        known[symbol] = s->states[symbol] == FC_GIVEN;
    for (uint32_t n = 0; n < s->peeled; n++) {
        const fc_held_row *row = &s->rows[s->links[s->order[n]]];
        uint32_t at = 1;
        while (at < row->count && known[fc_list(s, row)[at]])
            at++;
        known[s->order[n]] = at == row->count;
    }
}
