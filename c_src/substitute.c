/* Carries a plan out on payloads.
 *
 * It works on one stripe of every symbol at a time, in a scratch area that fits the cache:
 *   1. peel with the tracked symbols taken as zero,
 *   2. solve the dense system for them,
 *   3. correct each peeled symbol that depends on one,
 * and then copies the stripe out. That stripe of the slots is no longer needed by then, so the
 * block can take the place of the packets.
 *
 * The scratch area has a row for each symbol, then for each line of the grid, then for each
 * position of the dense system. */
#include <string.h>

#include "output.h"
#include "solver.h"

/* Passes 1 and 3 as steps in `solver->steps`, the same for every stripe. */
typedef struct schedule {
    uint32_t peeling, correcting;
    int skip_permanent; /* all of them are tracked, and so zero until pass 2 is over */
} schedule;

static uint32_t scratch_rows(const fc_solver *s, uint32_t tracked)
{
    return s->code.k + 2 * s->code.side + tracked;
}

uint32_t fc_substitute_scratch(const fc_solver *s, uint32_t stripe, uint32_t symbol_size,
                               uint32_t *each)
{
    /* Room for a usual dense system. A larger one makes the stripes narrower, down to one byte. */
    *each = fc_min(stripe, (symbol_size + 31) & ~31u);
    return scratch_rows(s, *each < 2 ? s->width : fc_min(s->width, 3 * fc_isqrt(s->code.k) + 8));
}

static uint32_t count_set(const uint64_t *set, uint32_t words)
{
    uint32_t count = 0;
    for (uint32_t word = 0; word < words; word++)
        count += fc_count_bits(set[word]);
    return count;
}

static uint16_t early_count(const schedule *plan, const fc_held_row *row)
{
    return plan->skip_permanent ? row->peelable : row->count;
}

static fc_step row_step(const fc_solver *s, uint32_t symbol, uint32_t count)
{
    const uint32_t id = s->links[symbol];
    return (fc_step){id, s->rows[id].start + 1, (uint16_t)(count - 1), (uint16_t)symbol};
}

/* Lists the tracked symbols in a set, in the unused room after the rows' lists. */
static fc_step terms_step(const fc_solver *s, uint32_t symbol, uint32_t *list_end)
{
    const uint32_t start = *list_end;
    for (uint32_t word = 0; word < s->words; word++)
        for (uint64_t set = fc_terms(s, symbol)[word]; set; set &= set - 1)
            s->lists[(*list_end)++] = s->tracked_symbols[64 * word + fc_lowest_bit(set)];
    return (fc_step){FC_NONE, start, (uint16_t)(*list_end - start), (uint16_t)symbol};
}

static schedule make_schedule(const fc_solver *s)
{
    schedule plan = {0, 0, 1};
    uint32_t list_end = s->list_end;
    fc_step *correcting;
    for (uint32_t n = 0; n < s->inactive; n++) {
        const uint32_t symbol = fc_inactive_symbol(s, n);
        if (n < s->permanent && s->states[symbol] != FC_TRACKED)
            plan.skip_permanent = 0;
        if (s->states[symbol] == FC_GIVEN)
            s->steps[plan.peeling++] = row_step(s, symbol, 1);
    }
    correcting = s->steps + plan.peeling + s->peeled;
    for (uint32_t n = 0; n < s->peeled; n++) {
        const uint32_t symbol = s->order[n];
        const fc_held_row *row = &s->rows[s->links[symbol]];
        const uint32_t terms = s->rank ? count_set(fc_terms(s, symbol), s->words) : 0;
        s->steps[plan.peeling++] = row_step(s, symbol, early_count(&plan, row));
        if (!terms)
            continue;
        /* Add the tracked symbols that it depends on, or sum its row again if that is shorter. */
        if (terms <= row->count && terms <= s->list_room - list_end)
            correcting[plan.correcting++] = terms_step(s, symbol, &list_end);
        else
            correcting[plan.correcting++] = row_step(s, symbol, row->count);
    }
    return plan;
}

static const fc_held_row *dense_row(const fc_solver *s, uint32_t position)
{
    return fc_test(s->pivots, position) ? &s->rows[s->dense_rows[position]] : NULL;
}

static uint32_t line_words(const fc_solver *s, const fc_held_row *row)
{
    return row->shape == FC_SHAPE_HEAVY ? fc_words(s->code.lines) : 0;
}

static uint8_t *scratch_row(const fc_stripe *w, uint32_t n) { return w->rows + n * w->pitch; }

static void add_rows(const fc_solver *s, const fc_stripe *w, uint8_t *sum, uint32_t first_row,
                     uint64_t mask)
{
    if (mask)
        s->kernel->xor_mask(sum, sum, scratch_row(w, first_row), w->pitch, w->size, mask);
}

static void solve_dense(const fc_solver *s, const schedule *plan, const fc_stripe *w)
{
    const uint32_t sides = scratch_rows(s, 0), *starts = s->grid.starts;
    for (uint32_t line = 0; line < 2 * s->code.side; line++)
        s->kernel->xor_list(scratch_row(w, s->code.k + line), NULL, w->rows, w->pitch, w->size,
                            s->grid.symbols + starts[line], starts[line + 1] - starts[line]);
    for (uint32_t position = 0; position < s->tracked; position++) {
        const fc_held_row *row = dense_row(s, position);
        uint8_t *side = scratch_row(w, sides + position);
        if (!row)
            continue;
        s->kernel->xor_list(side, w->slots + s->dense_rows[position] * w->slot_size, w->rows,
                            w->pitch, w->size, fc_list(s, row), early_count(plan, row));
        for (uint32_t word = 0; word < line_words(s, row); word++)
            add_rows(s, w, side, fc_first_line(s) + 64 * word,
                     fc_row_lines(&s->code, row->index, word));
    }
    for (uint32_t position = 0; position < s->tracked; position++)
        for (uint32_t word = 0; dense_row(s, position) && word < s->words; word++)
            add_rows(s, w, scratch_row(w, s->tracked_symbols[position]), sides + 64 * word,
                     fc_matrix_row(s, position)[s->words + word]);
}

/* Whether every symbol arrived by itself and lies in its own slot. */
static int all_in_place(const fc_solver *s)
{
    for (uint32_t id = 0; id < s->code.k; id++) {
        const fc_held_row *row = &s->rows[id];
        if (row->shape != FC_SHAPE_SOURCE || row->role == FC_UNUSED || row->index != id)
            return 0;
    }
    return 1;
}

static size_t choose_pitch(const fc_solver *s, const fc_payloads *p)
{
    size_t pitch = p->scratch_size / scratch_rows(s, s->tracked);
    if (pitch >= p->symbol_size)
        return fc_min((uint32_t)pitch, (p->symbol_size + 31) & ~31u);
    for (size_t unit = 8; unit <= FC_CACHE_LINE && unit <= pitch; unit *= 2)
        pitch -= pitch % unit;
    return pitch;
}

uint32_t fc_substitute(const fc_solver *s, const fc_payloads *p, uint8_t *out)
{
    fc_stripe w = {p->scratch, NULL, s->lists, 0, choose_pitch(s, p), p->symbol_size};
    fc_output output = {s->kernel, out, s->code.k, p->symbol_size, p->length, NULL, {0, 0}};
    schedule plan;
    if (out == p->slots) {
        if (all_in_place(s))
            return fc_output_checksum(&output);
        output.folded = p->slots + (size_t)s->code.k * p->symbol_size; /* the first spare slot */
    }
    plan = make_schedule(s);
    fc_output_begin(&output, w.pitch);
    for (size_t at = 0; at < p->symbol_size; at += w.size) {
        w.slots = p->slots + at;
        w.size = fc_min((uint32_t)w.pitch, (uint32_t)(p->symbol_size - at));
        for (uint32_t n = 0; n < s->inactive; n++)
            memset(scratch_row(&w, fc_inactive_symbol(s, n)), 0, w.size);
        s->kernel->xor_steps(&w, s->steps, plan.peeling);
        if (s->rank)
            solve_dense(s, &plan, &w);
        s->kernel->xor_steps(&w, s->steps + plan.peeling, plan.correcting);
        fc_output_stripe(&output, &w, at);
    }
    return fc_output_checksum(&output);
}

uint32_t fc_substitute_cost(const fc_solver *s)
{
    const schedule plan = make_schedule(s);
    uint32_t cost = s->rank ? s->grid.starts[2 * s->code.side] : 0;
    for (uint32_t n = 0; n < plan.peeling + plan.correcting; n++)
        cost += s->steps[n].count;
    for (uint32_t position = 0; position < s->tracked; position++) {
        const fc_held_row *row = dense_row(s, position);
        if (!row)
            continue;
        cost +=
            early_count(&plan, row) + count_set(fc_matrix_row(s, position) + s->words, s->words);
        for (uint32_t word = 0; word < line_words(s, row); word++)
            cost += fc_count_bits(fc_row_lines(&s->code, row->index, word));
    }
    return cost;
}
