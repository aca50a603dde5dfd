/* The intrinsics, for a file that uses 256-bit vectors. */
#include <immintrin.h>

/* On Windows, GCC aligns the stack to 16 bytes and yet spills these vectors with moves that fault
 * below 32 (GCC bug 54412). Only some distributions patch that. So the assembler is told to write
 * each such move as its unaligned twin, which is as fast. */
#if defined(_WIN32) && !defined(__clang__)
#define FC_REPLACE(move, twin) ".macro " move " operands:vararg\n" twin " \\operands\n.endm\n"
__asm__(".ifndef .Lfc_unaligned\n" /* link-time optimisation joins the files */
        ".set .Lfc_unaligned, 1\n"
        FC_REPLACE("vmovdqa", "vmovdqu")
        FC_REPLACE("vmovaps", "vmovups")
        FC_REPLACE("vmovapd", "vmovupd")
        ".endif");
#endif
