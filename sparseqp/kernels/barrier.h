/* The arithmetic of an interior step, on `count` successive entries. barrier.pyx has the terms.

   `sign` is -1 for lower limits and 1 for upper ones. A pass adds its sums to `totals`, and raises its maxima there. */
#include "vectors.h"

typedef struct { /* some successive limits at an iterate */
    ptrdiff_t count;
    double sign;
    const double *slack, *force;
    double regularisation; /* which makes each one's pivot  slack + regularisation * force */
} Pairs;

/* weight = force / pivot. */
CLONED static void limit_weights(Pairs p, double *weight) {
    SIMD()
    for (ptrdiff_t k = 0; k < p.count; k++) weight[k] = p.force[k] / (p.slack[k] + p.regularisation * p.force[k]);
}

/* Overwrite each row's weight with its diagonal entry, -1 / weight, which is no larger in size than `removed`. */
CLONED static void row_diagonal(ptrdiff_t count, double removed, double *weight) {
    SIMD()
    for (ptrdiff_t k = 0; k < count; k++) weight[k] = -lesser(1 / weight[k], removed);
}

/* Each limit's term in the right-hand side of the step that removes this share of its residual. */
CLONED static void limit_terms(Pairs p, const double *fall, double share, const double *residual, double *term) {
    SIMD()
    for (ptrdiff_t k = 0; k < p.count; k++) {
        const double reciprocal = 1 / (p.slack[k] + p.regularisation * p.force[k]);
        term[k] = p.sign * p.force[k] * reciprocal * (fall[k] * p.slack[k] - share * residual[k]);
    }
}

typedef struct {
    double by_slack, by_force, by_both;
    double slack_loss, force_loss;
} RateTotals;

/* The rates of the forces in that step, given the `change` of the values that are limited. */
CLONED static void limit_rates(
    Pairs p, const double *fall, double share, const double *residual, const double *change, double *force_rate,
    RateTotals *totals
) {
    double slack_loss = 0, force_loss = 0, by_slack = 0, by_force = 0, by_both = 0;
    SIMD(reduction(max : slack_loss, force_loss) reduction(+ : by_slack, by_force, by_both))
    for (ptrdiff_t k = 0; k < p.count; k++) {
        const double reciprocal = 1 / (p.slack[k] + p.regularisation * p.force[k]);
        const double approach = p.sign * change[k] + share * residual[k];
        const double of_force = reciprocal * (approach - fall[k] * p.slack[k]);
        const double of_slack = -(fall[k] + of_force);
        const double product = p.slack[k] * p.force[k];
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

/* fall = 1 + trust * (the product of the predictor's rates) - target / (slack * force). */
CLONED static void corrected_falls(Pairs p, const double *force_rate, double trust, double target, double *fall) {
    SIMD()
    for (ptrdiff_t k = 0; k < p.count; k++)
        fall[k] = 1 - trust * (1 + force_rate[k]) * force_rate[k] - target / (p.slack[k] * p.force[k]);
}

typedef struct {
    double primal, dual; /* lengths */
    double low, high;    /* the range for the products */
} Corridor;

/* An earlier step's fall, less the pull that takes the product reached at these lengths into the range. */
CLONED static void recentred_falls(Pairs p, const double *earlier, const double *force_rate, Corridor c, double *fall) {
    SIMD()
    for (ptrdiff_t k = 0; k < p.count; k++) {
        const double product = p.slack[k] * p.force[k];
        const double reached = product * (1 - c.primal * (earlier[k] + force_rate[k])) * (1 + c.dual * force_rate[k]);
        const double pull = higher(lesser(higher(reached, c.low), c.high) - reached, -c.high);
        fall[k] = earlier[k] - pull / product;
    }
}

/* Overwrite a step's falls with the slacks at these lengths, and its rates with the forces. */
CLONED static void advance_pairs(Pairs p, double primal, double dual, double *fall, double *force_rate) {
    SIMD()
    for (ptrdiff_t k = 0; k < p.count; k++) {
        fall[k] = p.slack[k] * (1 - primal * (fall[k] + force_rate[k]));
        force_rate[k] = p.force[k] * (1 + dual * force_rate[k]);
    }
}

/* moved = values + length * change. */
CLONED static void move(ptrdiff_t count, const double *values, double length, const double *change, double *moved) {
    SIMD()
    for (ptrdiff_t k = 0; k < count; k++) moved[k] = values[k] + length * change[k];
}
