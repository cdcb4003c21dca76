"""The interior method's passes over its vectors.

A step changes each slack and each multiplier by a share of itself, which is called its rate here. To first order,
their product then falls by the share  fall = -(slack rate + multiplier rate).
"""

import numpy as np

from libc.math cimport NAN, fabs

from sparseqp.kernels.common cimport clipped, index_t, larger, smaller


cdef class Limits:
    """The inequalities G v <= `limits` on v = (x, Ax), and the rows `equal` with the values `b`.

    Inequality k is on entry `at[k]` of v. The first `split` are lower limits, for which G holds -1.
    """

    cdef const index_t[::1] at, equal
    cdef const double[::1] limits, b
    cdef index_t split, count, n, m

    def __init__(self, at, index_t split, limits, equal, b, index_t n, index_t m):
        self.at, self.limits, self.equal, self.b = at, limits, equal, b
        self.split, self.count, self.n, self.m = split, self.at.shape[0], n, m

    def multipliers(self, const double[::1] force, const double[::1] y):
        """G' force, with y on the equality rows."""
        cdef index_t k
        result = np.zeros(self.n + self.m)
        cdef double[::1] out = result
        with nogil:
            for k in range(self.split):
                out[self.at[k]] = -force[k]
            for k in range(self.split, self.count):
                out[self.at[k]] += force[k]
            for k in range(self.equal.shape[0]):
                out[self.n + self.equal[k]] = y[k]
        return result

    def primal_residuals(
        self, const double[::1] x, const double[::1] Ax, const double[::1] y, const double[::1] slack,
        const double[::1] force,
    ):
        """The fields of `interior.measures.Primal`."""
        cdef index_t k, i, active = 0
        cdef double worst = 0, size = 0, support = 0, products = 0, value
        result = np.empty(self.equal.shape[0]), np.empty(self.count)
        cdef double[::1] equalities = result[0], inequalities = result[1]
        with nogil:
            for k in range(self.count):
                i = self.at[k]
                value = x[i] if i < self.n else Ax[i - self.n]
                value = inequalities[k] = (-value if k < self.split else value) + (slack[k] - self.limits[k])
                worst = larger(worst, fabs(value) - 1e-15 * slack[k])
                support += self.limits[k] * force[k]
                products += slack[k] * force[k]
                active += slack[k] < force[k]
            for k in range(self.equal.shape[0]):
                value = equalities[k] = Ax[self.equal[k]] - self.b[k]
                worst = larger(worst, fabs(value))
                support += self.b[k] * y[k]
            for i in range(self.m):
                size = larger(size, fabs(Ax[i]))
        return result[0], result[1], worst, size, support, products, active

    def weigh(
        self, const double[::1] slack, const double[::1] force, double on_variables, double on_equalities,
        double on_inequalities, double removed,
    ):
        """Each limit's 1 / (slack + regularisation * force), and the diagonal of the KKT matrix.

        The three regularisations are for the variables and for the two kinds of row. Bounds need none.
        """
        cdef index_t k, i
        result = np.empty(self.count), np.zeros(self.n + self.m)
        cdef double[::1] reciprocals = result[0], diagonal = result[1]
        with nogil:
            for k in range(self.count):
                i = self.at[k]
                reciprocals[k] = 1 / (slack[k] if i < self.n else slack[k] + on_inequalities * force[k])
                diagonal[i] += force[k] * reciprocals[k]
            for k in range(self.n):
                diagonal[k] += on_variables
            for k in range(self.equal.shape[0]):
                diagonal[self.n + self.equal[k]] = 1 / on_equalities
            for k in range(self.n, self.n + self.m):
                diagonal[k] = -smaller(1 / diagonal[k], removed)
        return result

    def right_hand_side(self, residuals, double primal_share, double dual_share, const double[::1] fall, weights):
        """For the step that removes these shares of the residuals, and lowers each product by its share `fall`."""
        cdef const double[::1] dual = residuals.dual, equalities = residuals.equalities
        cdef const double[::1] inequalities = residuals.inequalities
        cdef const double[::1] slack = weights.slack, force = weights.force
        cdef const double[::1] reciprocals = weights.reciprocals, diagonal = weights.diagonal
        cdef index_t k
        result = np.empty(self.n + self.m)
        cdef double[::1] rhs = result
        with nogil:
            for k in range(self.n):
                rhs[k] = -dual_share * dual[k]
            for k in range(self.n, self.n + self.m):
                rhs[k] = 0
            for k in range(self.split):
                rhs[self.at[k]] -= force[k] * reciprocals[k] * (fall[k] * slack[k] - primal_share * inequalities[k])
            for k in range(self.split, self.count):
                rhs[self.at[k]] += force[k] * reciprocals[k] * (fall[k] * slack[k] - primal_share * inequalities[k])
            for k in range(self.n, self.n + self.m):
                rhs[k] *= -diagonal[k]
            for k in range(self.equal.shape[0]):
                rhs[self.n + self.equal[k]] = -primal_share * equalities[k]
        return result

    def rates(
        self, const double[::1] solution, const double[::1] rhs, const double[::1] inequalities,
        double primal_share, const double[::1] fall, weights,
    ):
        """The fields of `interior.system.Rates`, from the KKT system's solution.

        A row's change is taken from its own equation, which equals A dx but keeps the multipliers' digits.
        """
        cdef const double[::1] slack = weights.slack, force = weights.force
        cdef const double[::1] reciprocals = weights.reciprocals, diagonal = weights.diagonal
        cdef index_t k, i
        cdef double change, of_slack, of_force, product
        cdef double least_of_slack = 0, least_of_force = 0, by_slack = 0, by_force = 0, by_both = 0
        result = np.empty(self.count), np.empty(self.count)
        cdef double[::1] slack_rates = result[0], force_rates = result[1]
        with nogil:
            for k in range(self.count):
                i = self.at[k]
                change = solution[i] if i < self.n else rhs[i] - diagonal[i] * solution[i]
                change = -change if k < self.split else change
                change += primal_share * inequalities[k]
                of_force = force_rates[k] = reciprocals[k] * (change - fall[k] * slack[k])
                of_slack = slack_rates[k] = -(fall[k] + of_force)
                least_of_slack = smaller(least_of_slack, of_slack)
                least_of_force = smaller(least_of_force, of_force)
                product = slack[k] * force[k]
                by_slack += product * of_slack
                by_force += product * of_force
                by_both += product * of_slack * of_force
        return result[0], result[1], -least_of_slack, -least_of_force, by_slack, by_force, by_both


def dual_residual(
    const double[::1] x, const double[::1] Px, const double[::1] q, const double[::1] Aty, const double[::1] multipliers
):
    """The fields of `interior.measures.Dual`. A price that only a bound's multiplier balances counts as neither a
    term nor a multiplier."""
    cdef Py_ssize_t j
    cdef double worst = 0, terms = 0, size = 0, pull = 0, curvature = 0, slope = 0, check = 0, net
    result = np.empty(x.shape[0])
    cdef double[::1] residual = result
    with nogil:
        for j in range(x.shape[0]):
            residual[j] = Px[j] + q[j] + Aty[j] + multipliers[j]
            check += residual[j]
            net = fabs(q[j] + multipliers[j])
            worst = larger(worst, fabs(residual[j]) - 1e-15 * fabs(multipliers[j]))
            size = larger(size, fabs(x[j]))
            terms = larger(terms, larger(larger(fabs(Px[j]), net), fabs(Aty[j])))
            pull = larger(pull, smaller(net, fabs(multipliers[j])))
            curvature += x[j] * Px[j]
            slope += x[j] * q[j]
        for j in range(x.shape[0], multipliers.shape[0]):
            pull = larger(pull, fabs(multipliers[j]))
    return result, worst if check == check else NAN, terms, size, pull, curvature, slope


def corrected_fall(
    const double[::1] slack, const double[::1] force, const double[::1] slack_rates, const double[::1] force_rates,
    double trust, double target,
):
    """The fall that takes each product to the target, allowing for this share of the predictor's second-order term."""
    cdef Py_ssize_t k
    result = np.empty(slack.shape[0])
    cdef double[::1] fall = result
    with nogil:
        for k in range(slack.shape[0]):
            fall[k] = 1 + trust * slack_rates[k] * force_rates[k] - target / (slack[k] * force[k])
    return result


def recentred_fall(
    const double[::1] slack, const double[::1] force, const double[::1] slack_rates, const double[::1] force_rates,
    double primal, double dual, double low, double high,
):
    """A step's fall, changed so that it pulls the products reached at these lengths into [low, high]."""
    cdef Py_ssize_t k
    cdef double product, reached, pull
    result = np.empty(slack.shape[0])
    cdef double[::1] fall = result
    with nogil:
        for k in range(slack.shape[0]):
            product = slack[k] * force[k]
            reached = product * (1 + primal * slack_rates[k]) * (1 + dual * force_rates[k])
            pull = larger(clipped(reached, low, high) - reached, -high)
            fall[k] = -(slack_rates[k] + force_rates[k]) - pull / product
    return result


def advance(const double[::1] values, double length, double[::1] rates):
    """Overwrite the rates with the values after a step of this length."""
    cdef Py_ssize_t k
    with nogil:
        for k in range(values.shape[0]):
            rates[k] = values[k] * (1 + length * rates[k])
