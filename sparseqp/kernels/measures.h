/* The arithmetic that measures an interior iterate, on `count` successive entries. limits.pyx has the terms.

   `sign` is -1 for lower limits and 1 for upper ones. A pass adds its sums to `totals`, and raises its maxima there. */
#include "vectors.h"

typedef struct {
    double support, products, active;
    double error, largest_row;
} PrimalTotals;

/* residual = G v + slack - h. */
CLONED static void limit_residuals(
    ptrdiff_t count, double sign, const double *values, const double *limits, const double *slack, const double *force,
    double *residual, PrimalTotals *totals
) {
    double error = 0, support = 0, products = 0, active = 0;
    SIMD(reduction(max : error) reduction(+ : support, products, active))
    for (ptrdiff_t k = 0; k < count; k++) {
        residual[k] = sign * values[k] + (slack[k] - limits[k]);
        error = higher(fabs(residual[k]) - 1e-15 * slack[k], error);
        support += limits[k] * force[k];
        products += slack[k] * force[k];
        active += slack[k] < force[k] ? 1.0 : 0.0;
    }
    totals->error = higher(error, totals->error);
    totals->support += support;
    totals->products += products;
    totals->active += active;
}

/* residual = Ax - b. */
CLONED static void equality_residuals(
    ptrdiff_t count, const double *values, const double *b, const double *y, double *residual, PrimalTotals *totals
) {
    double error = 0, support = 0;
    SIMD(reduction(max : error) reduction(+ : support))
    for (ptrdiff_t k = 0; k < count; k++) {
        residual[k] = values[k] - b[k];
        error = higher(fabs(residual[k]), error);
        support += b[k] * y[k];
    }
    totals->error = higher(error, totals->error);
    totals->support += support;
}

typedef struct {
    double curvature, slope, check; /* the last is the sum of the residuals, which shows a NaN */
    double error, largest_term, largest_x, largest_multiplier;
} DualTotals;

/* residual = Px + q + A'y + z. A price that only a bound's multiplier balances is neither a term nor a multiplier. */
CLONED static void dual_residuals(
    ptrdiff_t count, const double *x, const double *Px, const double *q, const double *Aty, const double *z,
    double *residual, DualTotals *totals
) {
    double error = 0, term = 0, size = 0, multiplier = 0, curvature = 0, slope = 0, check = 0;
    SIMD(reduction(max : error, term, size, multiplier) reduction(+ : curvature, slope, check))
    for (ptrdiff_t j = 0; j < count; j++) {
        const double net_price = fabs(q[j] + z[j]);
        residual[j] = Px[j] + q[j] + Aty[j] + z[j];
        check += residual[j];
        error = higher(fabs(residual[j]) - 1e-15 * fabs(z[j]), error);
        term = higher(higher(higher(fabs(Px[j]), net_price), fabs(Aty[j])), term);
        size = higher(fabs(x[j]), size);
        multiplier = higher(lesser(net_price, fabs(z[j])), multiplier);
        curvature += x[j] * Px[j];
        slope += x[j] * q[j];
    }
    *totals = (DualTotals){curvature, slope, check, error, term, size, multiplier};
}
