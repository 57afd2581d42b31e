/* A vector of doubles, as wide as the compiler's target allows, and the few operations on it
 * that Cython cannot spell. Arithmetic uses the ordinary operators. Compilers without vector
 * extensions get a vector of one lane. */
#ifndef CTMBENCH_SIMD_H
#define CTMBENCH_SIMD_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#ifdef __AVX2__
#include <immintrin.h>
#endif

#if defined(__GNUC__) || defined(__clang__)
#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#else
#define LANES 2
#endif
typedef double vec __attribute__((vector_size(8 * LANES)));
typedef uint64_t vec_bits __attribute__((vector_size(8 * LANES)));
#define MASK(condition) ((vec_bits)(condition))
#else
#define LANES 1
typedef double vec;
typedef uint64_t vec_bits;
#define MASK(condition) ((vec_bits)0 - (condition))
#endif

static inline vec load(const double *from) { vec v; memcpy(&v, from, sizeof v); return v; }
static inline void store(double *to, vec v) { memcpy(to, &v, sizeof v); }
static inline vec splat(double x) { vec zero = {0}; return x - zero; }
static inline vec_bits to_bits(vec v) { vec_bits b; memcpy(&b, &v, sizeof b); return b; }
static inline vec from_bits(vec_bits b) { vec v; memcpy(&v, &b, sizeof v); return v; }

/* Along a row, vectors have at most four lanes. */
#if LANES <= 4

/* The end of an unpadded row: fewer than LANES numbers, and zeros in the other lanes. */
static inline vec load_first(const double *from, int count) {
#if LANES == 4
    return _mm256_maskload_pd(from, (__m256i)((vec){0, 1, 2, 3} < splat(count)));
#else
    vec v = {from[0]};
    return v;
#endif
}

static inline void store_first(double *to, vec v, int count) {
#if LANES == 4
    /* A masked store is slow on AMD processors. */
    to[0] = v[0];
    if (count > 1) to[1] = v[1];
    if (count > 2) to[2] = v[2];
#else
    memcpy(to, &v, sizeof *to);
#endif
}

static inline double total(vec v) {
#if LANES == 4
    return (v[0] + v[2]) + (v[1] + v[3]);
#elif LANES == 2
    return v[0] + v[1];
#else
    return v;
#endif
}

/* The totals of four vectors, which can share their shuffles. */
static inline void store_totals(double *to, const vec *v) {
#if LANES == 4
    vec low = _mm256_hadd_pd(v[0], v[1]), high = _mm256_hadd_pd(v[2], v[3]);
    store(to, _mm256_blend_pd(low, high, 12) + _mm256_permute2f128_pd(low, high, 0x21));
#else
    for (int k = 0; k < 4; k++) to[k] = total(v[k]);
#endif
}

/* Bit k says whether a > b in lane k. */
static inline int lanes_above(vec a, vec b) {
#if LANES == 4
    return _mm256_movemask_pd((__m256d)(a > b));
#elif LANES == 2
    return (a[0] > b[0]) | (a[1] > b[1]) << 1;
#else
    return a > b;
#endif
}

#endif

/* Lane by lane: a < b ? yes : no. */
static inline vec if_less(vec a, vec b, vec yes, vec no) {
    vec_bits mask = MASK(a < b);
    return from_bits((to_bits(yes) & mask) | (to_bits(no) & ~mask));
}

/* Where either is NaN, these give b. */
#if LANES == 8
static inline vec lesser(vec a, vec b) { return _mm512_min_pd(a, b); }
static inline vec greater(vec a, vec b) { return _mm512_max_pd(a, b); }
#elif LANES == 4
static inline vec lesser(vec a, vec b) { return _mm256_min_pd(a, b); }
static inline vec greater(vec a, vec b) { return _mm256_max_pd(a, b); }
#else
static inline vec lesser(vec a, vec b) { return if_less(a, b, a, b); }
static inline vec greater(vec a, vec b) { return if_less(b, a, a, b); }
#endif

/* Entry i of a row for each lane. */
static inline vec across(const double *const *rows, ptrdiff_t i) {
#if LANES == 8
    return (vec){rows[0][i], rows[1][i], rows[2][i], rows[3][i],
                 rows[4][i], rows[5][i], rows[6][i], rows[7][i]};
#elif LANES == 4
    return (vec){rows[0][i], rows[1][i], rows[2][i], rows[3][i]};
#elif LANES == 2
    return (vec){rows[0][i], rows[1][i]};
#else
    return rows[0][i];
#endif
}

static inline vec root(vec v) {
    double each[LANES];
    store(each, v);
    for (int k = 0; k < LANES; k++) each[k] = sqrt(each[k]);
    return load(each);
}

static inline vec magnitude(vec v) { return from_bits(to_bits(v) & 0x7fffffffffffffffULL); }

/* 2^k, given k + 1.5 * 2^52, whose low bits hold the whole number k. */
static inline vec power_of_two(vec shifted) { return from_bits((to_bits(shifted) + 1023) << 52); }

/* A positive, normal x is mantissa(x) * 2^exponent(x), with the mantissa in [sqrt(1/2), sqrt(2)). */
#define SQRT_HALF_BITS 0x3fe6a09e667f3bcdULL
static inline vec_bits recentred(vec x) {
    return to_bits(x) + (0x3ff0000000000000ULL - SQRT_HALF_BITS);
}
static inline vec mantissa(vec x) {
    return from_bits((recentred(x) & 0x000fffffffffffffULL) + SQRT_HALF_BITS);
}
static inline vec exponent(vec x) {
    return from_bits((recentred(x) >> 52) | 0x4330000000000000ULL) - (4503599627370496.0 + 1023);
}

#endif
