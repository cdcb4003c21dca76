/* The arithmetic of the interior method's passes, each on `count` successive entries. barrier.pyx has the terms.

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

/* reciprocal = 1 / (slack + regularisation * force), and weight = force * reciprocal. */
CLONED static void limit_weights(
    ptrdiff_t count, const double *slack, const double *force, double regularisation, double *reciprocal, double *weight
) {
    SIMD()
    for (ptrdiff_t k = 0; k < count; k++) {
        reciprocal[k] = 1 / (slack[k] + regularisation * force[k]);
        weight[k] = force[k] * reciprocal[k];
    }
}

/* Overwrite each row's weight with its diagonal entry, -1 / weight, which is no larger in size than `removed`. */
CLONED static void row_diagonal(ptrdiff_t count, double removed, double *weight) {
    SIMD()
    for (ptrdiff_t k = 0; k < count; k++) weight[k] = -lesser(1 / weight[k], removed);
}

typedef struct { /* the vectors of one Newton step that have an entry for each limit */
    const double *slack, *force, *reciprocal, *residual, *fall;
    double primal_share;
} LimitStep;

/* Each limit's term in the right-hand side, from limit `first` on. */
CLONED static void limit_terms(ptrdiff_t first, ptrdiff_t count, double sign, const LimitStep *step, double *term) {
    const LimitStep s = *step;
    SIMD()
    for (ptrdiff_t k = first; k < first + count; k++)
        term[k - first] = sign * s.force[k] * s.reciprocal[k] * (s.fall[k] * s.slack[k] - s.primal_share * s.residual[k]);
}

typedef struct {
    double by_slack, by_force, by_both;
    double slack_loss, force_loss;
} RateTotals;

/* The rates of the limits from `first` on, given the `change` of the values that they limit. */
CLONED static void limit_rates(
    ptrdiff_t first, ptrdiff_t count, double sign, const LimitStep *step, const double *change, double *slack_rate,
    double *force_rate, RateTotals *totals
) {
    const LimitStep s = *step;
    double slack_loss = 0, force_loss = 0, by_slack = 0, by_force = 0, by_both = 0;
    SIMD(reduction(max : slack_loss, force_loss) reduction(+ : by_slack, by_force, by_both))
    for (ptrdiff_t k = first; k < first + count; k++) {
        const double approach = sign * change[k - first] + s.primal_share * s.residual[k];
        const double of_force = s.reciprocal[k] * (approach - s.fall[k] * s.slack[k]);
        const double of_slack = -(s.fall[k] + of_force);
        const double product = s.slack[k] * s.force[k];
        slack_rate[k] = of_slack;
        force_rate[k] = of_force;
        slack_loss = higher(-of_slack, slack_loss);
        force_loss = higher(-of_force, force_loss);
        by_slack += product * of_slack;
        by_force += product * of_force;
        by_both += product * of_slack * of_force;
    }
    totals->slack_loss = higher(slack_loss, totals->slack_loss);
    totals->force_loss = higher(force_loss, totals->force_loss);
    totals->by_slack += by_slack;
    totals->by_force += by_force;
    totals->by_both += by_both;
}

typedef struct { /* an iterate's slacks and forces, and the rates of a step from it */
    const double *slack, *force, *slack_rate, *force_rate;
} Pairs;

/* fall = 1 + trust * (the product of the rates) - target / (slack * force). */
CLONED static void corrected_falls(
    ptrdiff_t first, ptrdiff_t count, const Pairs *pairs, double trust, double target, double *fall
) {
    const Pairs p = *pairs;
    SIMD()
    for (ptrdiff_t k = first; k < first + count; k++)
        fall[k] = 1 + trust * p.slack_rate[k] * p.force_rate[k] - target / (p.slack[k] * p.force[k]);
}

/* The step's own fall, less the pull that takes the product reached at these lengths into [low, high]. */
CLONED static void recentred_falls(
    ptrdiff_t first, ptrdiff_t count, const Pairs *pairs, double primal, double dual, double low, double high,
    double *fall
) {
    const Pairs p = *pairs;
    SIMD()
    for (ptrdiff_t k = first; k < first + count; k++) {
        const double product = p.slack[k] * p.force[k];
        const double reached = product * (1 + primal * p.slack_rate[k]) * (1 + dual * p.force_rate[k]);
        const double pull = higher(lesser(higher(reached, low), high) - reached, -high);
        fall[k] = -(p.slack_rate[k] + p.force_rate[k]) - pull / product;
    }
}

/* Overwrite the rates with the values after a step of this length. */
CLONED static void grow(ptrdiff_t count, const double *values, double length, double *rates) {
    SIMD()
    for (ptrdiff_t k = 0; k < count; k++) rates[k] = values[k] * (1 + length * rates[k]);
}

/* moved = values + length * change. */
CLONED static void move(ptrdiff_t count, const double *values, double length, const double *change, double *moved) {
    SIMD()
    for (ptrdiff_t k = 0; k < count; k++) moved[k] = values[k] + length * change[k];
}
