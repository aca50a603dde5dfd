/* The AVX2 kernel, with CRCs on the 256-bit carry-less multiplier. */
#include "../kernel.h"

#ifdef FC_VPCLMUL
#include "avx_intrinsics.h"

#define FC_TARGET __attribute__((target("avx2,pclmul,vpclmulqdq")))

typedef __m256i fold_t;
#define FOLD_LOAD(from) _mm256_loadu_si256((const __m256i *)(const void *)(from))
#define FOLD_STORE(to, value) _mm256_storeu_si256((__m256i *)(void *)(to), value)
#define FOLD_XOR _mm256_xor_si256
#define FOLD_MULTIPLY _mm256_clmulepi64_epi128
#define FOLD_WIDEN(low) _mm256_inserti128_si256(_mm256_setzero_si256(), low, 0)
#define FOLD_FACTORS(low, high) _mm256_set_epi64x(high, low, high, low)
#include "crc_x86_template.h"

const fc_kernel fc_kernel_avx2_vpclmul = {
    "avx2-vpclmul", fc_xor_list_avx2, fc_xor_mask_avx2, fc_xor_steps_avx2, crc32c, crc32, copy_fold,
    FC_IF_RAPID(fc_multiply_avx2), &residue_kernel};
#endif
