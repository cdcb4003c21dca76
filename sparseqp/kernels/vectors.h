/* What lets plain loops use the processor's vector registers, and its prefetches. */
#ifndef SPARSEQP_VECTORS_H
#define SPARSEQP_VECTORS_H
#include <math.h>
#include <stddef.h>
#include <stdint.h>

/* CLONED compiles a function once for each width of register, and the loader picks the widest that there is. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define CLONED __attribute__((target_clones("avx512f", "avx2", "default"), unused))
#else
#define CLONED inline
#endif

/* SIMD says that a loop's turns are independent, but for the sums and maxima that it names. It needs no run time. */
#ifdef __GNUC__
#define PRAGMA(text) _Pragma(#text)
#define SIMD(...) PRAGMA(omp simd __VA_ARGS__)
#define FETCH(address) __builtin_prefetch(address)
#define INLINED inline __attribute__((always_inline))
#define KEEP_SCALAR __asm__("") /* in a loop that is too short, or reads too scattered data, to gain from vectors */
#else
#define SIMD(...)
#define FETCH(address)
#define INLINED __forceinline
#define KEEP_SCALAR
#endif

#ifdef __clang__ /* it leaves the loops with maxima as they are, which is slower but no fault */
#pragma clang diagnostic ignored "-Wpass-failed"
#endif

enum {
    LINE = 8,    /* numbers in a cache line */
    AHEAD = 768, /* numbers between the one that is read and the one that is asked for */
};

static INLINED double higher(double a, double b) { return a > b ? a : b; }
static INLINED double lesser(double a, double b) { return a < b ? a : b; }

/* The largest magnitude in a vector: zero if it is empty, and infinity if it holds a NaN. */
CLONED static double largest_of(ptrdiff_t count, const double *values) {
    double largest = 0, check = 0;
    SIMD(reduction(max : largest) reduction(+ : check))
    for (ptrdiff_t k = 0; k < count; k++) {
        largest = higher(fabs(values[k]), largest);
        check += fabs(values[k]);
    }
    return check == check ? largest : INFINITY;
}

/* A sparse row times x. Most rows are too short for a loop to repay its start, so one jump enters their terms. */
static INLINED double row_times(const int32_t *indices, const double *data, ptrdiff_t count, const double *x) {
    double a = 0, b = 0, c = 0, d = 0;
    for (; count > 4; count -= 4, indices += 4, data += 4) {
        a += data[0] * x[indices[0]];
        b += data[1] * x[indices[1]];
        c += data[2] * x[indices[2]];
        d += data[3] * x[indices[3]];
        KEEP_SCALAR;
    }
    switch (count) {
    case 4: d += data[3] * x[indices[3]]; /* and go on */
    case 3: c += data[2] * x[indices[2]];
    case 2: b += data[1] * x[indices[1]];
    case 1: a += data[0] * x[indices[0]];
    }
    return (a + b) + (c + d);
}

/* For a sparse matrix that is read line by line, in runs too short for the processor to see coming. */
static inline void fetch_lines(const int *indices, const double *data, ptrdiff_t ahead) {
    FETCH(data + ahead);
    FETCH(data + ahead + LINE);
    FETCH(indices + ahead);
}
#endif
