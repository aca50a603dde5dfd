/* Small helpers that the whole core uses. */
#ifndef FC_COMMON_H
#define FC_COMMON_H

#include "fountain_codec.h"

#if defined(__GNUC__) && !defined(__OPTIMIZE_SIZE__)
#define FC_INLINE inline __attribute__((always_inline))
#define FC_PREFETCH(address) __builtin_prefetch(address)
#define FC_OPAQUE(variable) __asm__("" : "+r"(variable))
#else
#define FC_INLINE inline
#define FC_PREFETCH(address) ((void)(address))
#define FC_OPAQUE(variable) ((void)0)
#endif

#if defined(__OPTIMIZE_SIZE__)
#define FC_UNROLL
#elif defined(__clang__)
#define FC_UNROLL _Pragma("unroll 16")
#elif defined(__GNUC__) && __GNUC__ >= 8
#define FC_UNROLL _Pragma("GCC unroll 16")
#else
#define FC_UNROLL
#endif

/* A build that defines FC_NO_RAPID leaves out that code, and GF(256) with it. */
#ifdef FC_NO_RAPID
#define FC_HAS_RAPID 0
#else
#define FC_HAS_RAPID 1
#endif
#define FC_IS_RAPID(id) (FC_HAS_RAPID && (id) == FC_CODE_RAPID)

#define FC_CACHE_LINE 64u

static inline uint32_t fc_min(uint32_t a, uint32_t b) { return a < b ? a : b; }
static inline uint32_t fc_max(uint32_t a, uint32_t b) { return a > b ? a : b; }
static inline uint32_t fc_words(uint32_t bits) { return (bits + 63) / 64; }
static inline uint64_t fc_bit(uint32_t n) { return (uint64_t)1 << (n % 64); }
static inline int fc_test(const uint64_t *set, uint32_t n) { return set[n / 64] >> (n % 64) & 1; }

static inline uint32_t fc_count_bits(uint64_t x)
{
    x -= x >> 1 & 0x5555555555555555u;
    x = (x & 0x3333333333333333u) + (x >> 2 & 0x3333333333333333u);
    return (uint32_t)(((x + (x >> 4)) & 0x0F0F0F0F0F0F0F0Fu) * 0x0101010101010101u >> 56);
}

/* x must not be 0. */
static inline uint32_t fc_lowest_bit(uint64_t x)
{
#if defined(__GNUC__) && SIZE_MAX > UINT32_MAX
    return (uint32_t)__builtin_ctzll(x);
#elif defined(__GNUC__) && __SIZEOF_INT__ == 4
    return (uint32_t)((uint32_t)x ? __builtin_ctz((uint32_t)x)
                                  : 32 + __builtin_ctz((uint32_t)(x >> 32)));
#else
    return fc_count_bits((x - 1) & ~x);
#endif
}

/* Carves arrays out of a workspace. With a NULL base it only adds up their sizes, so that one
 * function serves both the size query and the set-up. */
typedef struct fc_arena {
    uint8_t *base;
    uint64_t used;
} fc_arena;

static inline fc_arena fc_arena_over(void *workspace)
{
    fc_arena arena = {(uint8_t *)workspace + (0 - (uintptr_t)workspace) % FC_CACHE_LINE, 0};
    return arena;
}

static inline void *fc_arena_take(fc_arena *arena, uint32_t count, size_t each)
{
    void *start = arena->base ? arena->base + arena->used : NULL;
    arena->used += ((uint64_t)count * each + FC_CACHE_LINE - 1) & ~(uint64_t)(FC_CACHE_LINE - 1);
    return start;
}

static inline fc_status fc_arena_size(const fc_arena *arena, size_t *size)
{
    if (arena->used > SIZE_MAX / 2)
        return FC_ERROR_TOO_LARGE;
    *size = (size_t)arena->used + FC_CACHE_LINE - 1;
    return FC_OK;
}

#endif
