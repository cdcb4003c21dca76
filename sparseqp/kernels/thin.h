/* The products of one thin column. Its loops are so short that a processor would mispredict the end of each, so they
   are unrolled, and one jump enters them at the right row. Everything is counted back from the column's end. */
#include "vectors.h"

typedef struct {
    const double *entries;   /* the end of the column's entries */
    const int32_t *rows;     /* of their rows */
    const uint32_t *targets; /* and of the places of their products */
    double reciprocal;       /* of its pivot */
} ColumnEnd;

/* Subtract the products of one entry with itself and with those below it. It is the first of the last `left`. */
static INLINED void push_row(ColumnEnd end, ptrdiff_t left, double *__restrict values, double *__restrict pivots) {
    const double *entries = end.entries - left;
    const uint32_t *targets = end.targets - left * (left - 1) / 2;
    const double multiplier = entries[0] * end.reciprocal;
    const double square = multiplier * entries[0];
    double *pivot = pivots + 2 * (ptrdiff_t)end.rows[-left];
    pivot[0] -= square;
    pivot[1] += fabs(square);
    for (ptrdiff_t k = 1; k < left; k++) values[targets[k - 1]] -= multiplier * entries[k];
}

#define PUSH_ROW(left) case left: if (left == skipped) return; push_row(end, left, values, pivots); /* and go on */

/* Do so for each of the last `left` entries, but for the last `skipped`. */
static INLINED void push_rows(ColumnEnd end, int left, int skipped, double *values, double *pivots) {
    for (; left > 16; left--) {
        if (left == skipped) return;
        push_row(end, left, values, pivots);
    }
    switch (left) {
        PUSH_ROW(16) PUSH_ROW(15) PUSH_ROW(14) PUSH_ROW(13) PUSH_ROW(12) PUSH_ROW(11) PUSH_ROW(10) PUSH_ROW(9)
        PUSH_ROW(8) PUSH_ROW(7) PUSH_ROW(6) PUSH_ROW(5) PUSH_ROW(4) PUSH_ROW(3) PUSH_ROW(2) PUSH_ROW(1)
    }
}
