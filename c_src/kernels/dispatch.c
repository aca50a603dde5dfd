/* Finds out which kernels the processor can run. */
#include "../kernel.h"

#define MOST_KERNELS 5

#if defined(FC_X86)
#include <cpuid.h>

/* Bits of CPUID, which old compilers name differently or not at all. */
enum { PCLMUL = 1 << 1, SSSE3 = 1 << 9, SSE4_2 = 1 << 20, OSXSAVE = 1 << 27, AVX = 1 << 28 };
enum { BMI = 1 << 3, AVX2 = 1 << 5, VPCLMULQDQ = 1 << 10 }; /* in leaf 7 */

static int saves_avx_registers(void)
{
    uint32_t low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return (low & 6) == 6;
}

/* Old compilers lack __get_cpuid_count. */
static int read_leaf_7(unsigned *b, unsigned *c)
{
    unsigned a, d;
    if (__get_cpuid_max(0, NULL) < 7)
        return 0;
    __cpuid_count(7, 0, a, *b, *c, d);
    return 1;
}

static size_t list_fast_kernels(const fc_kernel **list)
{
    const unsigned basic = OSXSAVE | AVX | SSE4_2 | PCLMUL, extended = AVX2 | BMI;
    unsigned a, b, c, d;
    size_t count = 0;
    if (__get_cpuid(1, &a, &b, &c, &d) && (c & basic) == basic && saves_avx_registers() &&
        read_leaf_7(&b, &c) && (b & extended) == extended) {
#ifdef FC_VPCLMUL
        if (c & VPCLMULQDQ)
            list[count++] = &fc_kernel_avx2_vpclmul;
#endif
        list[count++] = &fc_kernel_avx2;
    }
    if (__get_cpuid(1, &a, &b, &c, &d) && c & SSSE3)
        list[count++] = &fc_kernel_ssse3;
    list[count++] = &fc_kernel_sse2;
    return count;
}

#elif defined(FC_NEON)
#if defined(__linux__)
#include <sys/auxv.h>
#define HAS_AARCH64_CRC (getauxval(AT_HWCAP) >> 7 & 1)
#define HAS_ARMV7_NEON (getauxval(AT_HWCAP) >> 12 & 1)
#elif defined(__APPLE__) && defined(FC_ARM_CRC) && !defined(__ARM_FEATURE_CRC32)
#include <sys/sysctl.h>
#define HAS_AARCH64_CRC system_reports_crc() /* the oldest 64-bit iPhones lack it */

static int system_reports_crc(void)
{
    int value = 0;
    size_t size = sizeof value;
    return !sysctlbyname("hw.optional.armv8_crc32", &value, &size, NULL, 0) && value;
}
#else /* elsewhere a kernel is built only if the compiler may assume it */
#define HAS_AARCH64_CRC 1
#define HAS_ARMV7_NEON 1
#endif

static size_t list_fast_kernels(const fc_kernel **list)
{
    size_t count = 0;
#ifdef FC_ARM_CRC
    if (HAS_AARCH64_CRC)
        list[count++] = &fc_kernel_neon_crc;
#endif
#ifndef __aarch64__
    if (!HAS_ARMV7_NEON)
        return 0;
#endif
    list[count++] = &fc_kernel_neon;
    return count;
}
#endif

#if defined(FC_X86) || defined(FC_NEON)
/* Threads that race to set this store the same pointer to constant data. */
static const fc_kernel *chosen;

const fc_kernel *fc_kernel_at(size_t n)
{
    const fc_kernel *list[MOST_KERNELS];
    size_t count = list_fast_kernels(list);
    list[count++] = &fc_kernel_portable;
    return n < count ? list[n] : NULL;
}

void fc_kernel_force(const fc_kernel *kernel)
{
    __atomic_store_n(&chosen, kernel, __ATOMIC_RELAXED);
}

const fc_kernel *fc_kernel_get(void)
{
    const fc_kernel *kernel = __atomic_load_n(&chosen, __ATOMIC_RELAXED);
    if (!kernel)
        fc_kernel_force(kernel = fc_kernel_at(0));
    return kernel;
}

#else
const fc_kernel *fc_kernel_at(size_t n) { return n ? NULL : &fc_kernel_portable; }
void fc_kernel_force(const fc_kernel *kernel) { (void)kernel; }
const fc_kernel *fc_kernel_get(void) { return &fc_kernel_portable; }
#endif
