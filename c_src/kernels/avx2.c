/* The kernel for AVX2, with CRCs on the 128-bit carry-less multiplier. */
#include "../kernel.h"

#ifdef FC_X86
#include "avx_intrinsics.h"

#define FC_TARGET __attribute__((target("avx2,bmi,pclmul")))

typedef __m256i vector_t;
#define LOAD(from) _mm256_loadu_si256((const __m256i *)(const void *)(from))
#define STORE(to, value) _mm256_storeu_si256((__m256i *)(void *)(to), value)
#define XOR _mm256_xor_si256
#define ZERO _mm256_setzero_si256()
#define XOR_LIST fc_xor_list_avx2
#define XOR_MASK fc_xor_mask_avx2
#define XOR_STEPS fc_xor_steps_avx2
#define NARROW_LIST fc_xor_list_sse2
#define NARROW_MASK fc_xor_mask_sse2
#include "xor_template.h"

#define TABLE(from) _mm256_broadcastsi128_si256(_mm_loadu_si128((const void *)(from)))
#define LOOK_UP _mm256_shuffle_epi8
#define LOW_HALVES(bytes) _mm256_and_si256(bytes, _mm256_set1_epi8(15))
#define HIGH_HALVES(bytes) LOW_HALVES(_mm256_srli_epi64(bytes, 4))
#define MULTIPLY fc_multiply_avx2
#define NARROW_MULTIPLY fc_multiply_ssse3
#include "multiply_template.h"

typedef __m128i fold_t;
#define FOLD_LOAD(from) _mm_loadu_si128((const __m128i *)(const void *)(from))
#define FOLD_STORE(to, value) _mm_storeu_si128((__m128i *)(void *)(to), value)
#define FOLD_XOR _mm_xor_si128
#define FOLD_MULTIPLY _mm_clmulepi64_si128
#define FOLD_WIDEN(low) (low)
#define FOLD_FACTORS(low, high) _mm_set_epi64x(high, low)
#include "crc_x86_template.h"

const fc_kernel fc_kernel_avx2 = {
    "avx2", XOR_LIST, XOR_MASK, XOR_STEPS, crc32c, crc32, copy_fold, FC_IF_RAPID(MULTIPLY),
    &residue_kernel};
#endif
