/* Both CRCs by carry-less multiplication. The including file defines FC_TARGET, fold_t (16 or 32
 * bytes), and FOLD_LOAD, FOLD_STORE, FOLD_XOR, FOLD_MULTIPLY, FOLD_FROM_CRC and FOLD_FACTORS.
 *
 * Folding multiplies a vector by x^1024 modulo the polynomial, which moves it 128 bytes ahead
 * without changing the CRC. The factors are x^1056 and x^992, reflected and shifted left by one. */
#include <string.h>

#define CRC32C_FACTORS FOLD_FACTORS(0x6992CEA2, 0xD3B6092)
#define CRC32_FACTORS FOLD_FACTORS(0x1E88EF372, 0x14A7FE880)
#define PER_64 (64 / sizeof(fold_t))

FC_TARGET static FC_INLINE fold_t fold(fold_t sum, fold_t factors, fold_t next)
{
    return FOLD_XOR(FOLD_XOR(FOLD_MULTIPLY(sum, factors, 0x00), next),
                    FOLD_MULTIPLY(sum, factors, 0x11));
}

FC_TARGET static FC_INLINE uint32_t crc32c_words(uint32_t crc, const uint8_t *p, size_t words)
{
    uint64_t wide = crc, word;
    FC_UNROLL
    for (size_t n = 0; n < words; n++) {
        memcpy(&word, p + 8 * n, 8);
        wide = _mm_crc32_u64(wide, word);
    }
    return (uint32_t)wide;
}

/* The CRC instruction and the multiplier are separate units, so each takes half of every 128 bytes.
 * The instruction's result enters the other half as an initial value would. */
FC_TARGET static FC_INLINE uint32_t crc32c_strides(uint32_t crc, const uint8_t *p, size_t size,
                                                   uint8_t *copy)
{
    const fold_t factors = CRC32C_FACTORS;
    fold_t sums[PER_64];
    uint8_t rest[64];
    FC_UNROLL
    for (size_t n = 0; n < PER_64; n++)
        sums[n] = FOLD_FROM_CRC(0);
    for (size_t at = 0; at < size; at += 128, crc = 0) {
        crc = crc32c_words(crc, p + at, 8);
        FC_UNROLL
        for (size_t n = 0; n < PER_64; n++) {
            size_t place = at + n * sizeof(fold_t);
            fold_t next = FOLD_LOAD(p + place + 64);
            if (copy) {
                FOLD_STORE(copy + place, FOLD_LOAD(p + place));
                FOLD_STORE(copy + place + 64, next);
            }
            sums[n] = fold(sums[n], factors, n ? next : FOLD_XOR(next, FOLD_FROM_CRC(crc)));
        }
    }
    FC_UNROLL
    for (size_t n = 0; n < PER_64; n++)
        FOLD_STORE(rest + n * sizeof(fold_t), sums[n]);
    return crc32c_words(0, rest, 8);
}

FC_TARGET static uint32_t crc32c(uint32_t crc, const uint8_t *p, size_t size, uint8_t *copy)
{
    size_t at = size & ~(size_t)127;
    if (at)
        crc = copy ? crc32c_strides(crc, p, at, copy) : crc32c_strides(crc, p, at, NULL);
    if (copy && at < size)
        memcpy(copy + at, p + at, size - at);
    for (; at + 8 <= size; at += 8)
        crc = crc32c_words(crc, p + at, 1);
    if (at + 4 <= size) {
        uint32_t word;
        memcpy(&word, p + at, 4);
        crc = _mm_crc32_u32(crc, word);
        at += 4;
    }
    for (; at < size; at++)
        crc = _mm_crc32_u8(crc, p[at]);
    return crc;
}

FC_TARGET static uint32_t crc32(uint32_t crc, const uint8_t *p, size_t size)
{
    if (size >= 256) {
        const fold_t factors = CRC32_FACTORS;
        fold_t sums[2 * PER_64];
        uint8_t rest[128];
        FC_UNROLL
        for (size_t n = 0; n < 2 * PER_64; n++)
            sums[n] = FOLD_XOR(FOLD_LOAD(p + n * sizeof(fold_t)), FOLD_FROM_CRC(n ? 0 : crc));
        for (p += 128, size -= 128; size >= 128; p += 128, size -= 128) {
            FC_UNROLL
            for (size_t n = 0; n < 2 * PER_64; n++)
                sums[n] = fold(sums[n], factors, FOLD_LOAD(p + n * sizeof(fold_t)));
        }
        FC_UNROLL
        for (size_t n = 0; n < 2 * PER_64; n++)
            FOLD_STORE(rest + n * sizeof(fold_t), sums[n]);
        crc = fc_crc32_portable(0, rest, sizeof rest);
    }
    return fc_crc32_portable(crc, p, size);
}
