/* The update of a sparse factor, C -= L D L', in AVX-512 or AVX2 registers.

   Through BLAS an update is three passes: both operands are copied, and the product goes to a buffer, from which it is
   scattered. Most updates are so small that those passes cost more than the arithmetic. Here a block is summed in
   registers, and goes straight to its places. Other processors keep to BLAS.

   `update_blocks.h` has the loops. This file gives them the instructions of each width, and chooses between the two.
   It is the one place with fused multiply-adds: a factor needs no error-free sums. */
#include <stddef.h>
#include <stdint.h>

typedef struct {
    const double *source;   /* the rows of L, by columns */
    ptrdiff_t source_stride;
    const double *scaled;   /* the first `count` of those rows times D, from `pack_scaled` */
    int depth, count;       /* columns of L, and of C */
    int begin, end;         /* the rows to update */
    int lower;              /* whether row i is needed only in the columns up to i */
    double *target;
    ptrdiff_t target_stride;
    const int32_t *places;      /* of each row in the target; NULL if it is the row's own number */
    const int32_t *columns;     /* of each column, plus `first_column`; or NULL likewise */
    int first_column;
    double *strip;          /* workspace for 24 * depth numbers */
} Update;

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

/* The numbers in the widest register that the loops can use, up to `most`. Zero if there is none. */
static inline int register_width(int most) {
    if (most >= 8 && __builtin_cpu_supports("avx512f")) return 8;
    return most >= 4 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? 4 : 0;
}

/* A register's rows: where they go in a column, and whether they lie side by side there. */
typedef struct {
    int count, first, is_run;
    const int32_t *places;
} Rows;

#define WIDTH 8
#define NAMED(name) name##_avx512
#define TARGET __attribute__((target("avx512f")))
#define Register __m512d
#define INSTRUCTION(name) _mm512_##name##_pd
#define FIRST(count) ((__mmask8)((1u << (count)) - 1))
#define LOAD_FIRST(from, count) _mm512_maskz_loadu_pd(FIRST(count), from)
#define STORE_FIRST(to, count, values) _mm512_mask_storeu_pd(to, FIRST(count), values)
#define MAGNITUDES(values) _mm512_abs_pd(values)
#include "update_blocks.h"

/* AVX2's own masked store is slow on AMD's processors. */
__attribute__((target("avx2"))) static inline void store_first_avx2(double *to, int count, __m256d values) {
    if (count == 4) {
        _mm256_storeu_pd(to, values);
        return;
    }
    _mm_store_sd(to, _mm256_castpd256_pd128(values));
    if (count > 1) _mm_storeh_pd(to + 1, _mm256_castpd256_pd128(values));
    if (count > 2) _mm_store_sd(to + 2, _mm256_extractf128_pd(values, 1));
}

#define WIDTH 4
#define NAMED(name) name##_avx2
#define TARGET __attribute__((target("avx2,fma")))
#define Register __m256d
#define INSTRUCTION(name) _mm256_##name##_pd
#define FIRST(count) _mm256_cmpgt_epi64(_mm256_set1_epi64x(count), _mm256_setr_epi64x(0, 1, 2, 3))
#define LOAD_FIRST(from, count) _mm256_maskload_pd(from, FIRST(count))
#define STORE_FIRST(to, count, values) store_first_avx2(to, count, values)
#define MAGNITUDES(values) _mm256_andnot_pd(_mm256_set1_pd(-0.0), values)
#include "update_blocks.h"

#define IN_REGISTERS(width, name, ...) ((width) == 8 ? name##_avx512 : name##_avx2)(__VA_ARGS__)
#else
static inline int register_width(int most) { return 0; }
#define IN_REGISTERS(...) ((void)0)
#endif

/* Each takes a nonzero `register_width`, and then the arguments of its namesake in `update_blocks.h`. */
#define pack_scaled(width, ...) IN_REGISTERS(width, pack_scaled, __VA_ARGS__)
#define subtract_update(width, ...) IN_REGISTERS(width, subtract_update, __VA_ARGS__)
#define eliminate_strip(width, ...) IN_REGISTERS(width, eliminate_strip, __VA_ARGS__)
