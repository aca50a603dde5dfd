#include "code.h"

/* Up to these k, rows are uniformly random, and there is no grid. */
#define SMALL_GUARDED 32
#define SMALL_SYSTEMATIC 128
#define LEAST_SIDE 16
#define LEAST_HEAVY 24
#define MOST_SIDE 256
#define ROBUST_UNIT (UINT32_C(1) << 24)

uint32_t fc_isqrt(uint32_t x)
{
    uint32_t root = 0;
    for (uint32_t bit = 1u << 15; bit; bit >>= 1)
        if ((root | bit) * (root | bit) <= x)
            root |= bit;
    return root;
}

static uint32_t ln256(uint32_t x)
{
    uint32_t b = 0;
    while (x >> (b + 1))
        b++;
    return 177 * (256 * b + (256 * x >> b) - 256) / 256;
}

static uint32_t tau(const fc_code *code, uint32_t j)
{
    return j < code->spike ? ROBUST_UNIT / code->spike / j : code->spike_weight;
}

static int is_small(uint32_t id, uint32_t k)
{
    return (id == FC_CODE_GUARDED && k <= SMALL_GUARDED) ||
           (id == FC_CODE_SYSTEMATIC && k <= SMALL_SYSTEMATIC);
}

uint32_t fc_code_usual_permanent(uint32_t id, uint32_t k)
{
    return id == FC_CODE_GUARDED && k > SMALL_GUARDED ? fc_isqrt(k) : 0;
}

void fc_code_init(fc_code *code, const fc_block *block)
{
    const uint32_t k = fc_block_symbols(block);
    const uint32_t p =
        block->code == FC_CODE_SYSTEMATIC || is_small(block->code, k) ? 0 : block->permanent;
    const uint32_t n = k - p;
    *code = (fc_code){.id = block->code, .k = k, .p = p, .seed = block->seed};
    if (is_small(code->id, k)) {
        code->lines = k;
    } else if (code->id == FC_CODE_GUARDED || code->id == FC_CODE_SYSTEMATIC) {
        code->side = fc_max(LEAST_SIDE, fc_isqrt(k - 1) + 1);
        code->lines = 2 * code->side;
        code->heavy = fc_max(LEAST_HEAVY, fc_isqrt(9 * k / 4));
    } else if (code->id == FC_CODE_ROBUST) {
        const uint32_t r = fc_max(1, fc_isqrt(n) * ln256(2 * n) / 2560);
        code->spike = n / r;
        code->spike_weight = (ln256(2 * r) << 16) / code->spike;
        for (uint32_t j = 1; j <= code->spike; j++)
            code->tau_sum += tau(code, j);
    }
}

uint32_t fc_code_list_room(const fc_code *code, uint32_t rows)
{
    /* The mean Ideal Soliton degree is ln(k) + 0.6. The sum over k rows exceeds its mean by x * k
     * with the tail of Dickman's distribution, which is 10^-9 at x = 8. */
    const uint32_t ln_k = ln256(code->k) / 256 + 1;
    uint32_t each = ln_k + 9;
    if (code->id == FC_CODE_SYSTEMATIC || is_small(code->id, code->k))
        return code->side ? rows * (code->lines + 1) : 0;
    if (code->id == FC_CODE_GUARDED)
        each += 1;
    else
        each += code->p * 3 / 4 + (code->p ? 4 : 0) + (code->id == FC_CODE_ROBUST ? ln_k : 0);
    return rows * fc_min(each, code->k);
}

static uint32_t ideal_degree(uint64_t *state, uint32_t n)
{
    const uint32_t m = UINT32_MAX / ((uint32_t)(fc_random_next(state) >> 32) | 1);
    return m >= n ? 1 : m + 1;
}

static uint32_t raptor_degree(uint64_t *state)
{
    static const uint32_t bounds[] = {10241, 491582, 712794, 831695, 948446, 1032189, 1048576};
    static const uint8_t degrees[] = {1, 2, 3, 4, 10, 11, 40};
    const uint32_t v = fc_random_below(state, UINT32_C(1) << 20);
    uint32_t step = 0;
    while (bounds[step] <= v)
        step++;
    return degrees[step];
}

static uint32_t robust_degree(uint64_t *state, const fc_code *code)
{
    const uint32_t v = fc_random_below(state, code->tau_sum + ROBUST_UNIT);
    uint32_t degree = 0;
    if (v >= code->tau_sum)
        return ideal_degree(state, code->k - code->p);
    for (uint32_t sum = 0; sum <= v;)
        sum += tau(code, ++degree);
    return degree;
}

static uint32_t most_permanent(const fc_code *code)
{
    return code->id == FC_CODE_GUARDED ? code->p > 0 : code->p;
}

static int is_whole_parity(const fc_code *code, uint32_t index)
{
    return code->id == FC_CODE_SYSTEMATIC && index == code->k;
}

void fc_row_start(fc_row *row, const fc_code *code, uint32_t index)
{
    const uint32_t n = code->k - code->p;
    uint64_t state;
    if (code->id == FC_CODE_SYSTEMATIC && index < code->k) {
        *row = (fc_row){.shape = FC_SHAPE_SOURCE};
        return;
    }
    if (is_small(code->id, code->k) || is_whole_parity(code, index)) {
        *row = (fc_row){.shape = FC_SHAPE_HEAVY};
        return;
    }
    state = fc_random_start(code->seed, index);
    row->shape = FC_SHAPE_LIGHT;
    if (code->id == FC_CODE_RAPTOR_LT) {
        row->degree = fc_min(raptor_degree(&state), n);
    } else if (code->id == FC_CODE_ROBUST) {
        row->degree = robust_degree(&state, code);
    } else if (code->id == FC_CODE_SYSTEMATIC) {
        row->shape = FC_SHAPE_HEAVY;
        row->degree = code->lines + fc_random_below(&state, 2);
    } else {
        if (code->id == FC_CODE_GUARDED && fc_random_below(&state, code->k) < code->heavy)
            row->shape = FC_SHAPE_HEAVY;
        row->degree = ideal_degree(&state, n);
    }
    row->state = state;
    row->most = row->degree + most_permanent(code);
}

static FC_INLINE void choose(uint64_t *state, uint32_t d, uint32_t n, uint32_t base, uint16_t *list,
                             uint8_t *marks)
{
    for (uint32_t j = n - d; j < n; j++) {
        const uint32_t t = base + fc_random_below(state, j + 1);
        const uint32_t symbol = marks[t] ? base + j : t;
        marks[symbol] = 1;
        *list++ = (uint16_t)symbol;
    }
}

uint32_t fc_row_list(const fc_row *row, const fc_code *code, uint16_t *list, uint8_t *marks)
{
    const uint32_t p = code->p, n = code->k - p;
    uint64_t state = row->state;
    uint32_t count = row->degree;
    choose(&state, count, n, 0, list, marks);
    if (p) {
        const uint32_t extra = code->id == FC_CODE_GUARDED ? 1 : 1 + fc_random_below(&state, p);
        choose(&state, extra, p, n, list + count, marks);
        count += extra;
    }
    for (uint32_t at = 0; at < count; at++)
        marks[list[at]] = 0;
    return count;
}

/* The bits of a word that are below `count`. */
static uint64_t bits_below(uint32_t count, uint32_t word)
{
    return count >= 64 * (word + 1) ? UINT64_MAX : count > 64 * word ? fc_bit(count) - 1 : 0;
}

uint64_t fc_row_lines(const fc_code *code, uint32_t index, uint32_t word)
{
    const uint32_t stream = code->side ? index + FC_MAX_INDEX + 1 : index;
    uint64_t state = fc_random_start(code->seed, stream) + word * FC_GAMMA, bits;
    if (is_whole_parity(code, index))
        return bits_below(code->side ? code->side : code->k, word);
    do
        bits = fc_random_next(&state) & bits_below(code->lines, word);
    while (!bits && !code->side && code->k <= 64);
    return bits;
}

static int takes_line(const fc_code *code, uint32_t index, uint32_t line)
{
    return (fc_row_lines(code, index, line / 64) & fc_bit(line)) != 0;
}

int fc_row_lines_hold(const fc_code *code, uint32_t index, uint32_t symbol)
{
    if (!code->side)
        return takes_line(code, index, symbol);
    return takes_line(code, index, symbol % code->side) !=
           takes_line(code, index, fc_grid_second_line(code, symbol));
}

static uint32_t column_shift(uint32_t side, uint32_t column)
{
    return (uint32_t)((fc_mix(column) >> 32) * side >> 32);
}

uint32_t fc_grid_second_line(const fc_code *code, uint32_t symbol)
{
    const uint32_t q = code->side;
    return q + (symbol / q + column_shift(q, symbol % q)) % q;
}

void fc_grid_lay_out(fc_grid *grid, fc_arena *arena, const fc_code *code)
{
    grid->starts = fc_arena_take(arena, 2 * code->side + 1, sizeof *grid->starts);
    grid->symbols = fc_arena_take(arena, code->side ? 2 * code->k + 1 : 0, sizeof *grid->symbols);
}

void fc_grid_fill(const fc_grid *grid, const fc_code *code, uint32_t end)
{
    const uint32_t q = code->side;
    uint8_t shifts[MOST_SIDE];
    uint32_t count = 0;
    for (uint32_t column = 0; column < q; column++) {
        shifts[column] = (uint8_t)column_shift(q, column);
        grid->starts[column] = count;
        for (uint32_t symbol = column; symbol < end; symbol += q)
            grid->symbols[count++] = (uint16_t)symbol;
    }
    for (uint32_t line = 0; line < q; line++) {
        grid->starts[q + line] = count;
        for (uint32_t column = 0; column < q; column++) {
            const uint32_t level = line + (line < shifts[column] ? q : 0) - shifts[column];
            grid->symbols[count] = (uint16_t)(level * q + column);
            count += level * q + column < end;
        }
    }
    grid->starts[2 * q] = count;
}
