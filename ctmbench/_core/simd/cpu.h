/* Whether this processor, and its operating system, can run the AVX2/FMA and AVX-512 builds. */
#if defined(__x86_64__) && (defined(__GNUC__) || defined(__clang__))
static int has_avx2(void) {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
}
static int has_avx512(void) { return has_avx2() && __builtin_cpu_supports("avx512f"); }
#elif defined(_M_X64)
#include <immintrin.h>
#include <intrin.h>
static int has_avx2(void) {
    const int fma_and_xsave = (1 << 12) | (1 << 27);
    int registers[4];
    __cpuid(registers, 1);
    if ((registers[2] & fma_and_xsave) != fma_and_xsave || (_xgetbv(0) & 6) != 6) return 0;
    __cpuidex(registers, 7, 0);
    return (registers[1] >> 5) & 1;
}
/* MSVC's vectors have one lane, so a wider build would gain nothing. */
static int has_avx512(void) { return 0; }
#else
static int has_avx2(void) { return 0; }
static int has_avx512(void) { return 0; }
#endif
