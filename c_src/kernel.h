/* The loops that depend on the instruction set. Every kernel gives the same bytes, and none needs
 * aligned memory. */
#ifndef FC_KERNEL_H
#define FC_KERNEL_H

#include "common.h"

/* In both XOR calls source n is the `size` bytes at base + n * stride, and `out` becomes the XOR of
 * `first` and the chosen sources. `first` may be `out`, or NULL for zeros. */
typedef void fc_xor_list_fn(uint8_t *out, const uint8_t *first, const uint8_t *base, size_t stride,
                            size_t size, const uint16_t *list, size_t count);
typedef void fc_xor_mask_fn(uint8_t *out, const uint8_t *first, const uint8_t *base, size_t stride,
                            size_t size, uint64_t mask);

/* Many XORs in one call. Row n is the `size` bytes at rows + n * pitch. */
#define FC_NONE UINT32_MAX

typedef struct fc_step {
    uint32_t slot;  /* start from this payload, or if FC_NONE from the row `out` itself */
    uint32_t start; /* add the `count` rows that are listed from here in `lists` */
    uint16_t count;
    uint16_t out;
} fc_step;

typedef struct fc_stripe {
    uint8_t *rows;
    const uint8_t *slots;
    const uint16_t *lists;
    size_t size, pitch, slot_size;
} fc_stripe;

typedef void fc_xor_steps_fn(const fc_stripe *stripe, const fc_step *steps, size_t count);

/* The CRCs work on the bare register, with no initial or final XOR. CRC-32C also copies the bytes
 * if `copy` is not NULL. */
typedef uint32_t fc_crc32c_fn(uint32_t crc, const uint8_t *bytes, size_t size, uint8_t *copy);

/* The CRC-32C, from a zero register, of each of the first `count` symbols. */
typedef struct fc_symbol_crcs {
    uint32_t *crcs;
    size_t count, symbol_size;
} fc_symbol_crcs;

/* CRC-32 also fills in `symbols`, if that is not NULL, in the same pass over the bytes. */
typedef uint32_t fc_crc32_fn(uint32_t crc, const uint8_t *bytes, size_t size,
                             const fc_symbol_crcs *symbols);

/* Copies `count` rows of a stripe to `out`, slot_size bytes apart, and folds them into the one row
 * `folded`, which has the same CRC-32 as they have together. The size is a multiple of 32. */
typedef void fc_copy_fold_fn(const fc_stripe *stripe, size_t count, uint8_t *out, uint8_t *folded,
                             const uint32_t factors[2]);

/* 16 bytes that have the same CRC-32 and the same CRC-32C as a symbol, from a zero register. */
typedef struct fc_residue {
    uint8_t bytes[16];
} fc_residue;

/* What moves each CRC past one symbol. */
typedef struct fc_residue_shift {
    size_t size;
    uint64_t crc32c, crc32[2];
} fc_residue_shift;

#define FC_LEAST_RESIDUE_SIZE 128

typedef struct fc_residue_kernel {
    void (*start)(fc_residue_shift *shift, size_t symbol_size);
    /* As fc_crc32c_fn for one symbol, and writes its residue. */
    uint32_t (*take)(const fc_residue_shift *shift, uint32_t crc, const uint8_t *bytes,
                     uint8_t *copy, fc_residue *residue);
    /* The CRC-32 register after `count` symbols, from its initial value. */
    uint32_t (*join)(const fc_residue_shift *shift, const fc_residue *residues, size_t count);
} fc_residue_kernel;

/* Over GF(256): `out` becomes `first`, or NULL for zeros, plus factors[n] times each source n. */
typedef struct fc_product {
    uint8_t *out;
    const uint8_t *first;
    const uint8_t *factors;
} fc_product;

#define FC_MOST_PRODUCTS 4
#define FC_PRODUCT_UNIT 32u

/* Makes 1 to FC_MOST_PRODUCTS rows from the same sources. If the size is a multiple of
 * FC_PRODUCT_UNIT, `out` may be its `first`, and the `out` of a single row may be a source. */
typedef void fc_multiply_fn(const fc_product *products, size_t rows, const uint8_t *const *sources,
                            size_t count, size_t size);

typedef struct fc_kernel {
    const char *name;
    fc_xor_list_fn *xor_list;
    fc_xor_mask_fn *xor_mask;
    fc_xor_steps_fn *xor_steps;
    fc_crc32c_fn *crc32c;
    fc_crc32_fn *crc32;
    fc_copy_fold_fn *copy_fold; /* NULL where it would not pay */
    fc_multiply_fn *multiply;
    const fc_residue_kernel *residues; /* NULL where it would not pay */
} fc_kernel;

/* The kernel in use: the best one that this machine can run, unless another was forced. */
const fc_kernel *fc_kernel_get(void);

/* The n-th kernel that this machine can run, best first; NULL after the last. */
const fc_kernel *fc_kernel_at(size_t n);

/* For tests. Objects that exist already keep their kernel. */
void fc_kernel_force(const fc_kernel *kernel);

/* The rest is for the files in kernels/. */
#if FC_HAS_RAPID
#define FC_IF_RAPID(function) function
#else
#define FC_IF_RAPID(function) NULL
#endif

/* A compiler that is too old for a kernel builds the library without it. */
#if defined(__clang__)
#define FC_COMPILER_FROM(gcc, clang) (__clang_major__ >= (clang))
#elif defined(__GNUC__)
#define FC_COMPILER_FROM(gcc, clang) (__GNUC__ >= (gcc))
#else
#define FC_COMPILER_FROM(gcc, clang) 0
#endif

#if !FC_COMPILER_FROM(6, 4)
/* Only `portable`: the others need intrinsics under the `target` attribute. */
#elif defined(__GNUC__) && defined(__x86_64__)
#define FC_X86 1
extern const fc_kernel fc_kernel_sse2, fc_kernel_ssse3, fc_kernel_avx2;
#if FC_COMPILER_FROM(9, 10) /* GCC 8.2 ties the intrinsic to AVX-512; 8.4 may have too old an `as` */
#define FC_VPCLMUL 1
extern const fc_kernel fc_kernel_avx2_vpclmul;
#endif
fc_xor_list_fn fc_xor_list_sse2, fc_xor_list_avx2;
fc_xor_mask_fn fc_xor_mask_sse2, fc_xor_mask_avx2;
fc_xor_steps_fn fc_xor_steps_sse2, fc_xor_steps_avx2;
fc_multiply_fn fc_multiply_ssse3, fc_multiply_avx2;
#elif defined(__GNUC__) && defined(__aarch64__) && defined(__ARM_NEON)
#define FC_NEON 1
extern const fc_kernel fc_kernel_neon;
#if !defined(__ARM_BIG_ENDIAN) && \
    (defined(__linux__) || defined(__APPLE__) || defined(__ARM_FEATURE_CRC32))
#define FC_ARM_CRC 1
extern const fc_kernel fc_kernel_neon_crc;
#endif
#elif defined(__ARM_NEON) || (defined(__GNUC__) && !defined(__clang__) && defined(__linux__) && \
                              defined(__ARM_ARCH_7A__) && defined(__ARM_FP))
#define FC_NEON 1 /* on ARMv7, GCC can build one file for NEON and leave the choice to run time */
extern const fc_kernel fc_kernel_neon;
#endif

extern const fc_kernel fc_kernel_portable;
fc_xor_list_fn fc_xor_list_portable;
fc_xor_mask_fn fc_xor_mask_portable;
fc_crc32c_fn fc_crc32c_portable;
fc_crc32_fn fc_crc32_portable;
fc_multiply_fn fc_multiply_portable;
extern const uint8_t fc_multiply_tables[256][32];

#endif
