/* The multi-source XOR, for any vector type. Sums stay in registers and are stored once.
 *
 * The including file defines FC_TARGET, vector_t, LOAD, STORE, XOR and ZERO; XOR_LIST and XOR_MASK,
 * the functions to define; and NARROW_LIST and NARROW_MASK, which take less than one vector. */

#define WIDTH sizeof(vector_t)
#define MOST_SUMS 12

/* One of `count` and `mask` is the constant 0, and so is its loop once this is inlined. */
typedef struct sources {
    const uint8_t *base;
    size_t stride;
    const uint16_t *list;
    size_t count;
    uint64_t mask;
} sources;

FC_TARGET static FC_INLINE void add(vector_t *sums, size_t vectors, const uint8_t *source)
{
    FC_OPAQUE(source); /* or GCC keeps an index register for each vector, and runs out of them */
    FC_UNROLL
    for (size_t n = 0; n < vectors; n++)
        sums[n] = XOR(sums[n], LOAD(source + n * WIDTH));
}

FC_TARGET static FC_INLINE void gather(vector_t *sums, size_t vectors, const uint8_t *first,
                                       sources from, size_t at)
{
    const uint8_t *base = from.base + at;
    FC_UNROLL
    for (size_t n = 0; n < vectors; n++)
        sums[n] = ZERO;
    if (first)
        add(sums, vectors, first + at);
    for (size_t n = 0; n < from.count; n++)
        add(sums, vectors, base + from.list[n] * from.stride);
    for (; from.mask; from.mask &= from.mask - 1)
        add(sums, vectors, base + fc_lowest_bit(from.mask) * from.stride);
}

FC_TARGET static FC_INLINE void chunk(uint8_t *out, size_t vectors, const uint8_t *first,
                                      sources from, size_t at)
{
    vector_t sums[MOST_SUMS];
    gather(sums, vectors, first, from, at);
    FC_UNROLL
    for (size_t n = 0; n < vectors; n++)
        STORE(out + at + n * WIDTH, sums[n]);
}

FC_TARGET static FC_INLINE void combine(uint8_t *out, const uint8_t *first, sources from,
                                        size_t size)
{
    /* An odd end is covered by a vector that overlaps the one before. It is summed first, while
     * `first`, which may be `out`, is unchanged. */
    vector_t end = ZERO;
    size_t at = 0;
    if (size % WIDTH)
        gather(&end, 1, first, from, size - WIDTH);
#ifdef __OPTIMIZE_SIZE__
    for (; size - at >= WIDTH; at += WIDTH)
        chunk(out, 1, first, from, at);
#else
    for (; size - at >= (MOST_SUMS + 1) * WIDTH; at += 10 * WIDTH)
        chunk(out, 10, first, from, at);
#define CASE(vectors) \
    case vectors: chunk(out, vectors, first, from, at); break;
    switch ((size - at) / WIDTH) {
        CASE(1) CASE(2) CASE(3) CASE(4) CASE(5) CASE(6)
        CASE(7) CASE(8) CASE(9) CASE(10) CASE(11) CASE(12)
    default: break;
    }
#endif
    if (size % WIDTH)
        STORE(out + size - WIDTH, end);
}

FC_TARGET void XOR_LIST(uint8_t *out, const uint8_t *first, const uint8_t *base, size_t stride,
                        size_t size, const uint16_t *list, size_t count)
{
    const sources from = {base, stride, list, count, 0};
    if (size < WIDTH)
        NARROW_LIST(out, first, base, stride, size, list, count);
    else
        combine(out, first, from, size);
}

FC_TARGET void XOR_MASK(uint8_t *out, const uint8_t *first, const uint8_t *base, size_t stride,
                        size_t size, uint64_t mask)
{
    const sources from = {base, stride, NULL, 0, mask};
    if (size < WIDTH)
        NARROW_MASK(out, first, base, stride, size, mask);
    else
        combine(out, first, from, size);
}
