#include "code.h"

#define SMALL_GUARDED 32 /* up to this k, rows of `guarded` are uniformly random */
#define HEAVY_COVER 11   /* c: heavy rows name each symbol about this often */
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

static int has_bitmap_rows(uint32_t id, uint32_t k)
{
    return id == FC_CODE_SYSTEMATIC || (id == FC_CODE_GUARDED && k <= SMALL_GUARDED);
}

uint32_t fc_code_usual_permanent(uint32_t id, uint32_t k)
{
    return id == FC_CODE_GUARDED && k > SMALL_GUARDED ? fc_isqrt(k) : 0;
}

void fc_code_init(fc_code *code, const fc_block *block)
{
    const uint32_t k = fc_block_symbols(block);
    const uint32_t p = has_bitmap_rows(block->code, k) ? 0 : block->permanent;
    const uint32_t n = k - p;
    *code = (fc_code){.id = block->code, .k = k, .p = p, .seed = block->seed};
    if (code->id == FC_CODE_GUARDED) {
        code->heavy = fc_max(2 * HEAVY_COVER, fc_isqrt(9 * k / 4));
        code->heavy_degree = fc_min(n / 2, HEAVY_COVER * k / code->heavy);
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
    if (has_bitmap_rows(code->id, code->k))
        return 0;
    if (code->id == FC_CODE_GUARDED)
        each += 3 + HEAVY_COVER + (code->k < 500 ? 12u : 6u);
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
    if (code->id != FC_CODE_GUARDED)
        return code->p;
    return code->p >= 4 ? 3 : fc_min(code->p, 1);
}

void fc_row_start(fc_row *row, const fc_code *code, uint32_t index)
{
    const uint32_t n = code->k - code->p;
    uint64_t state;
    if (has_bitmap_rows(code->id, code->k)) {
        const int source = code->id == FC_CODE_SYSTEMATIC && index < code->k;
        *row = (fc_row){.shape = source ? FC_SHAPE_SOURCE : FC_SHAPE_BITMAP};
        return;
    }
    state = fc_random_start(code->seed, index);
    row->shape = FC_SHAPE_LIGHT;
    if (code->id == FC_CODE_RAPTOR_LT) {
        row->degree = fc_min(raptor_degree(&state), n);
    } else if (code->id == FC_CODE_ROBUST) {
        row->degree = robust_degree(&state, code);
    } else if (code->id == FC_CODE_GUARDED && fc_random_below(&state, code->k) < code->heavy) {
        row->shape = FC_SHAPE_HEAVY;
        row->degree = fc_max(1, code->heavy_degree + fc_random_below(&state, 2));
    } else {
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
        const uint32_t extra =
            code->id == FC_CODE_GUARDED ? most_permanent(code) : 1 + fc_random_below(&state, p);
        choose(&state, extra, p, n, list + count, marks);
        count += extra;
    }
    for (uint32_t at = 0; at < count; at++)
        marks[list[at]] = 0;
    return count;
}

uint64_t fc_row_word(const fc_code *code, uint32_t index, uint32_t word)
{
    const uint32_t left = code->k - 64 * word;
    const uint64_t valid = left >= 64 ? UINT64_MAX : fc_bit(left) - 1;
    uint64_t state = fc_random_start(code->seed, index) + word * FC_GAMMA, bits;
    if (code->id == FC_CODE_SYSTEMATIC && index == code->k)
        return valid;
    do
        bits = fc_random_next(&state) & valid;
    while (!bits && code->k <= 64);
    return bits;
}
