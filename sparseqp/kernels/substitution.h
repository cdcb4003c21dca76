/* Products with four columns of a panel, which is seldom in cache. What will be wanted next lies `ahead` of them.

   Both loops take whole groups of LINE rows, so they have no remainder to branch on. They may read a few entries above
   the diagonal, and a few beyond the end of a column, for which the layout leaves room. */
#include "vectors.h"

/* sums += columns times x, in the rows from `begin` to `end`. The sums of the other rows of their groups are spoilt. */
CLONED static void add_four(
    double *__restrict sums, const double *const *columns, const double *x, ptrdiff_t begin, ptrdiff_t end,
    ptrdiff_t ahead
) {
    const double *a = columns[0], *b = columns[1], *c = columns[2], *d = columns[3];
    const double xa = x[0], xb = x[1], xc = x[2], xd = x[3];
    for (ptrdiff_t i = begin & -LINE; i < end; i += LINE) {
        FETCH(a + i + ahead);
        FETCH(b + i + ahead);
        FETCH(c + i + ahead);
        FETCH(d + i + ahead);
        SIMD()
        for (ptrdiff_t k = i; k < i + LINE; k++) sums[k] += (a[k] * xa + b[k] * xb) + (c[k] * xc + d[k] * xd);
    }
}

static INLINED double total_of(const double *s) {
    return ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
}

/* Each column times `known`, in the rows from `begin` to `end`. In the other rows of their groups it must be zero. */
CLONED static void dot_four(
    double *__restrict totals, const double *const *columns, const double *known, ptrdiff_t begin, ptrdiff_t end,
    ptrdiff_t ahead
) {
    const double *a = columns[0], *b = columns[1], *c = columns[2], *d = columns[3];
    double of_a[LINE] = {0}, of_b[LINE] = {0}, of_c[LINE] = {0}, of_d[LINE] = {0};
    for (ptrdiff_t i = (end - 1) & -LINE; i + LINE > begin; i -= LINE) {
        FETCH(a + i + ahead);
        FETCH(b + i + ahead);
        FETCH(c + i + ahead);
        FETCH(d + i + ahead);
        SIMD()
        for (int k = 0; k < LINE; k++) {
            of_a[k] += a[i + k] * known[i + k];
            of_b[k] += b[i + k] * known[i + k];
            of_c[k] += c[i + k] * known[i + k];
            of_d[k] += d[i + k] * known[i + k];
        }
    }
    totals[0] = total_of(of_a);
    totals[1] = total_of(of_b);
    totals[2] = total_of(of_c);
    totals[3] = total_of(of_d);
}
