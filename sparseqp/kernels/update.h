/* The update of a sparse factor, C -= L D L', in AVX-512 registers.

   Through BLAS an update is three passes: both operands are copied, and the product goes to a buffer, from which it is
   scattered. Most updates are so small that those passes cost more than the arithmetic. Here a block of 24 rows and 8
   columns is summed in registers, and goes straight to its places. Other processors keep to BLAS.

   This is the one place with fused multiply-adds: a factor needs no error-free sums. */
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
#define WIDE __attribute__((target("avx512f")))
#define UNROLLED _Pragma("GCC unroll 8")

static inline int has_wide_registers(void) { return __builtin_cpu_supports("avx512f"); }

static inline __mmask8 first_lanes(ptrdiff_t count) { return count >= 8 ? 0xff : (__mmask8)((1u << count) - 1); }

/* Store `count` rows of L times D in blocks of eight rows, and each row's sum of |L D L| in `mass`. D has a stride. */
WIDE static void pack_scaled(const double *source, ptrdiff_t stride, const double *pivots, ptrdiff_t pivot_stride,
                             int depth, int count, double *scaled, double *mass) {
    for (int j = 0; j < count; j += 8) {
        __mmask8 mask = first_lanes(count - j);
        __m512d sum = _mm512_setzero_pd();
        for (int c = 0; c < depth; c++, scaled += 8) {
            __m512d entries = _mm512_maskz_loadu_pd(mask, source + c * stride + j);
            __m512d product = _mm512_mul_pd(entries, _mm512_set1_pd(pivots[c * pivot_stride]));
            _mm512_storeu_pd(scaled, product);
            sum = _mm512_add_pd(sum, _mm512_abs_pd(_mm512_mul_pd(product, entries)));
        }
        _mm512_storeu_pd(mass + j, sum);
    }
}

/* Up to eight rows: where they go in a column, and whether they lie side by side there. */
typedef struct {
    __mmask8 mask;
    int count, first, is_run;
    const int32_t *places;
} Rows;

/* One block. `vectors` and `width` are constants at each call, so the sums stay in registers. */
WIDE static inline __attribute__((always_inline)) void update_block(
    const Update *u, const double *rows_of_L, ptrdiff_t stride, const Rows *rows, int j, const int vectors,
    const int width
) {
    const double *scaled = u->scaled + (ptrdiff_t)j * u->depth;
    const __mmask8 last = rows[vectors - 1].mask;
    const int count = u->count - j < width ? u->count - j : width;
    double *columns[8] = {0};
    __m512d sums[8][3];
    for (int k = 0; k < count; k++) {
        columns[k] = u->target + u->target_stride * (u->columns ? u->columns[j + k] - u->first_column : j + k);
        UNROLLED for (int v = 0; v < vectors; v++) __builtin_prefetch(columns[k] + rows[v].first + 7, 1);
    }
    UNROLLED for (int k = 0; k < width; k++)
        UNROLLED for (int v = 0; v < vectors; v++) sums[k][v] = _mm512_setzero_pd();
    for (int c = 0; c < u->depth; c++, rows_of_L += stride, scaled += 8) {
        __m512d left[3];
        UNROLLED for (int v = 0; v < vectors - 1; v++) left[v] = _mm512_loadu_pd(rows_of_L + 8 * v);
        left[vectors - 1] = _mm512_maskz_loadu_pd(last, rows_of_L + 8 * (vectors - 1));
        UNROLLED for (int k = 0; k < width; k++) {
            __m512d right = _mm512_set1_pd(scaled[k]);
            UNROLLED for (int v = 0; v < vectors; v++) sums[k][v] = _mm512_fmadd_pd(left[v], right, sums[k][v]);
        }
    }
    UNROLLED for (int v = 0; v < vectors; v++) {
        if (rows[v].is_run) {
            UNROLLED for (int k = 0; k < width; k++) {
                if (k >= count) break;
                double *at = columns[k] + rows[v].first;
                __m512d old = _mm512_maskz_loadu_pd(rows[v].mask, at);
                _mm512_mask_storeu_pd(at, rows[v].mask, _mm512_sub_pd(old, sums[k][v]));
            }
        } else {
            double block[8][8];
            UNROLLED for (int k = 0; k < width; k++) _mm512_storeu_pd(block[k], sums[k][v]);
            for (int k = 0; k < count; k++)
                for (int i = 0; i < rows[v].count; i++) columns[k][rows[v].places[i]] -= block[k][i];
        }
    }
}

/* All the blocks of one strip of rows, which begins at row i. */
WIDE static inline __attribute__((always_inline)) void update_strip(const Update *u, int i, const int vectors) {
    const double *rows_of_L = u->source + i;
    ptrdiff_t stride = u->source_stride;
    const int count = u->lower && i + 8 * vectors < u->count ? i + 8 * vectors : u->count;
    Rows rows[3];
    UNROLLED for (int v = 0; v < vectors; v++) {
        int first = i + 8 * v, size = u->end - first < 8 ? u->end - first : 8;
        const int32_t *places = u->places ? u->places + first : NULL;
        int is_run = !places || places[size - 1] - places[0] == size - 1;
        rows[v] = (Rows){first_lanes(size), size, places ? places[0] : first, is_run, places};
    }
    if (count > 16) { /* the strip is read often enough to repay making it contiguous */
        for (int c = 0; c < u->depth; c++)
            UNROLLED for (int v = 0; v < vectors; v++) {
                const double *entries = rows_of_L + c * stride + 8 * v;
                __builtin_prefetch(entries + 31, 0, 2);
                _mm512_storeu_pd(u->strip + 8 * (c * vectors + v), _mm512_maskz_loadu_pd(rows[v].mask, entries));
            }
        rows_of_L = u->strip;
        stride = 8 * vectors;
    }
    for (int j = 0; j < count; j += 8) {
        if (count - j > 4) update_block(u, rows_of_L, stride, rows, j, vectors, 8);
        else if (count - j > 1) update_block(u, rows_of_L, stride, rows, j, vectors, 4);
        else update_block(u, rows_of_L, stride, rows, j, vectors, 1);
    }
}

/* Entries above the diagonal of a `lower` update may be changed too. */
WIDE static void subtract_update(const Update *u) {
    int i = u->begin;
    for (; u->end - i > 16; i += 24) update_strip(u, i, 3);
    if (u->end - i > 8) update_strip(u, i, 2);
    else if (u->end - i > 0) update_strip(u, i, 1);
}

/* Eliminate up to four columns in some rows below their triangle. `factors[4 j + c]` is L's entry (c, j). */
WIDE static void eliminate_strip(double *rows, ptrdiff_t stride, int count, int width, const double *factors,
                                 const double *reciprocals) {
    for (int i = 0; i < count; i += 8) {
        __mmask8 mask = first_lanes(count - i);
        __m512d done[4];
        UNROLLED for (int c = 0; c < 4; c++) {
            if (c >= width) break;
            done[c] = _mm512_maskz_loadu_pd(mask, rows + c * stride + i);
            UNROLLED for (int j = 0; j < c; j++)
                done[c] = _mm512_fnmadd_pd(_mm512_set1_pd(factors[4 * j + c]), done[j], done[c]);
            _mm512_mask_storeu_pd(rows + c * stride + i, mask, _mm512_mul_pd(done[c], _mm512_set1_pd(reciprocals[c])));
        }
    }
}

#else
static inline int has_wide_registers(void) { return 0; }
#define pack_scaled(...) ((void)0)
#define subtract_update(...) ((void)0)
#define eliminate_strip(...) ((void)0)
#endif
