"""The interior method's passes that make a step and take it. barrier.h has their arithmetic.

A step changes each slack and each multiplier by a share of itself, which is called its rate here. To first order,
their product then falls by the share  fall = -(slack rate + multiplier rate).

The passes take as long as their vectors take to come from memory. So they keep only the falls and the multipliers'
rates, and work out the rest again where it is needed.
"""

import numpy as np

from libc.string cimport memset

from sparseqp.kernels.limits cimport EQUAL, Limits, OverLimits, Run, gathered, scatter
from sparseqp.kernels.passes cimport BLOCK, read, write


cdef extern from "barrier.h" nogil:
    ctypedef struct RateTotals:
        double by_slack, by_force, by_both, slack_loss, force_loss
    ctypedef struct Pairs:
        Py_ssize_t count
        double sign
        const double *slack
        const double *force
        double regularisation
    ctypedef struct Corridor:
        double primal, dual, low, high
    double largest_of(Py_ssize_t count, const double *values)
    void limit_weights(Pairs pairs, double *weight)
    void row_diagonal(Py_ssize_t count, double removed, double *weight)
    void limit_terms(Pairs pairs, const double *fall, double share, const double *residual, double *term)
    void limit_rates(
        Pairs pairs, const double *fall, double share, const double *residual, const double *change, double *force_rate,
        RateTotals *totals,
    )
    void corrected_falls(Pairs pairs, const double *force_rate, double trust, double target, double *fall)
    void recentred_falls(Pairs pairs, const double *earlier, const double *force_rate, Corridor corridor, double *fall)
    void advance_pairs(Pairs pairs, double primal, double dual, double *fall, double *force_rate)
    void move(Py_ssize_t count, const double *values, double length, const double *change, double *moved)


cdef class Aim:
    """The falls that a step is to bring. They are worked out in the pass that makes its right-hand side."""

    cdef readonly object fall
    cdef double *falls

    cdef int make_room(self, Py_ssize_t count) except -1:
        self.fall = np.empty(count)
        self.falls = write(self.fall)
        return 0

    cdef void work_out(self, Run run, Pairs pairs) noexcept nogil:
        pass

    cdef const double *of(self, Run run) noexcept nogil:
        return self.falls + run.first


cdef class Uniform(Aim):
    """The same fall for every product. A fall of one is the predictor's."""

    def __init__(self, double fall):
        self.make_room(BLOCK)
        self.fall.fill(fall)

    cdef const double *of(self, Run run) noexcept nogil:
        return self.falls


cdef class Corrected(Aim):
    """Takes each product to the target, allowing for a share of the predictor's second-order term."""

    cdef const double[::1] predicted
    cdef double trust, target

    def __init__(self, predictor, double trust, double target):
        self.predicted = predictor.force
        self.trust = trust
        self.target = target
        self.make_room(self.predicted.shape[0])

    cdef void work_out(self, Run run, Pairs pairs) noexcept nogil:
        corrected_falls(pairs, &self.predicted[run.first], self.trust, self.target, self.falls + run.first)


cdef class Recentred(Aim):
    """An earlier step's falls, changed so that they pull the products reached at these lengths into [low, high]."""

    cdef const double[::1] earlier, force_rate
    cdef Corridor corridor

    def __init__(self, rates, lengths, double low, double high):
        self.earlier = rates.fall
        self.force_rate = rates.force
        self.corridor = Corridor(primal=lengths.primal, dual=lengths.dual, low=low, high=high)
        self.make_room(self.force_rate.shape[0])

    cdef void work_out(self, Run run, Pairs pairs) noexcept nogil:
        cdef Py_ssize_t k = run.first
        recentred_falls(pairs, &self.earlier[k], &self.force_rate[k], self.corridor, self.falls + k)


def weigh(
    Limits limits, slack, force, double on_variables, double on_equalities, double on_inequalities, double removed
):
    """The diagonal of the KKT matrix.

    The three regularisations are for the variables and for the two kinds of row. Bounds need none.
    """
    cdef Weighing job = Weighing(slack, force, on_inequalities)
    diagonal = np.empty(limits.n + limits.m)
    job.on_variables = on_variables
    job.on_equalities = on_equalities
    job.removed = removed
    job.diagonal = write(diagonal)
    limits.make(job)
    return diagonal


def right_hand_side(Limits limits, residuals, shares, Aim aim not None, weights):
    """For the step that removes these shares of the residuals."""
    cdef RightHandSide job = RightHandSide(weights.slack, weights.force, weights.on_inequalities)
    rhs = np.empty(limits.n + limits.m)
    job.aim = aim
    job.primal_share = shares.primal
    job.dual_share = shares.dual
    job.dual = read(residuals.dual)
    job.equalities = read(residuals.equalities)
    job.inequalities = read(residuals.inequalities)
    job.diagonal = read(weights.diagonal)
    job.rhs = write(rhs)
    limits.make(job)
    return rhs


def rates(Limits limits, solution, rhs, residuals, shares, Aim aim not None, weights):
    """The fields of `interior.system.Rates`, from the solution for that right-hand side."""
    cdef Rating job = Rating(weights.slack, weights.force, weights.on_inequalities)
    cdef RateTotals totals
    of_force = np.empty(limits.count)
    job.aim = aim
    job.primal_share = shares.primal
    job.inequalities = read(residuals.inequalities)
    job.solution = read(solution)
    job.rhs = read(rhs)
    job.diagonal = read(weights.diagonal)
    job.of_force = write(of_force)
    limits.make(job)
    job.combine(<double *>&totals, 3, 2)
    losses = totals.slack_loss, totals.force_loss
    return aim.fall, of_force, *losses, totals.by_slack, totals.by_force, totals.by_both


def advance(Limits limits, now, step, lengths):
    """The fields of the `Variables` after a step, and the largest changes of x and of y in a full one.

    The new slacks and forces take the place of the step's falls and rates.
    """
    cdef Advancing job = Advancing(now.slack, now.force, 0)
    cdef double largest_changes[2]
    x = np.empty(limits.n)
    y = np.empty(limits.equal.shape[0])
    job.primal = lengths.primal
    job.dual = lengths.dual
    job.old_x = read(now.x)
    job.old_y = read(now.y)
    job.change_of_x = read(step.x)
    job.change_of_rows = read(step.rows)
    job.x = write(x)
    job.y = write(y)
    job.fall = write(step.rates.fall)
    job.force_rate = write(step.rates.force)
    limits.make(job)
    job.combine(largest_changes, 0, 2)
    return (x, y, step.rates.fall, step.rates.force), largest_changes[0], largest_changes[1]


cdef class OverPairs(OverLimits):
    cdef const double *slack
    cdef const double *force
    cdef double on_inequalities

    def __init__(self, slack, force, double on_inequalities):
        self.slack = read(slack)
        self.force = read(force)
        self.on_inequalities = on_inequalities

    cdef inline Pairs pairs(self, Run run, bint has_rows) noexcept nogil:
        cdef double regularisation = self.on_inequalities if has_rows else 0
        return Pairs(
            count=run.count,
            sign=run.sign,
            slack=self.slack + run.first,
            force=self.force + run.first,
            regularisation=regularisation,
        )


cdef class Weighing(OverPairs):
    cdef double on_variables, on_equalities, removed
    cdef double *diagonal

    cdef void block(self, Py_ssize_t number, Py_ssize_t low, Py_ssize_t high, double *totals) noexcept nogil:
        cdef bint has_rows = low >= self.n
        cdef double least_weight = 0 if has_rows else self.on_variables
        cdef double equality_weight = 1 / self.on_equalities
        cdef double *diagonal = self.diagonal
        cdef double weights[BLOCK]
        cdef Run run
        cdef Py_ssize_t kind, k
        for k in range(low, high):
            diagonal[k] = least_weight
        for kind in range(EQUAL):
            run = self.limits.run(kind, number)
            limit_weights(self.pairs(run, has_rows), weights)
            scatter(run, 1, weights, diagonal)
        if has_rows:
            run = self.limits.run(EQUAL, number)
            for k in range(run.count):
                diagonal[self.n + run.at[k]] = equality_weight
            row_diagonal(high - low, self.removed, diagonal + low)


cdef class RightHandSide(OverPairs):
    cdef Aim aim
    cdef double primal_share, dual_share
    cdef const double *dual
    cdef const double *equalities
    cdef const double *inequalities
    cdef const double *diagonal
    cdef double *rhs

    cdef void block(self, Py_ssize_t number, Py_ssize_t low, Py_ssize_t high, double *totals) noexcept nogil:
        cdef bint has_rows = low >= self.n
        cdef double dual_share = self.dual_share
        cdef double *rhs = self.rhs
        cdef double terms[BLOCK]
        cdef Pairs pairs
        cdef Run run
        cdef Py_ssize_t kind, i
        if has_rows:
            memset(rhs + low, 0, (high - low) * sizeof(double))
        else:
            for i in range(low, high):
                rhs[i] = -dual_share * self.dual[i]
        for kind in range(EQUAL):
            run = self.limits.run(kind, number)
            pairs = self.pairs(run, has_rows)
            self.aim.work_out(run, pairs)
            limit_terms(pairs, self.aim.of(run), self.primal_share, self.inequalities + run.first, terms)
            scatter(run, 1, terms, rhs)
        run = self.limits.run(EQUAL, number)
        if has_rows and run.count < high - low:
            for i in range(low, high):
                rhs[i] *= -self.diagonal[i]
        scatter(run, -self.primal_share, self.equalities + run.first, rhs + self.n)


cdef class Rating(OverPairs):
    cdef Aim aim
    cdef double primal_share
    cdef const double *inequalities
    cdef const double *solution
    cdef const double *rhs
    cdef const double *diagonal
    cdef double *of_force

    cdef void block(self, Py_ssize_t number, Py_ssize_t low, Py_ssize_t high, double *totals) noexcept nogil:
        """A row's change is taken from its own equation, which equals A dx but keeps the multipliers' digits."""
        cdef const double *changes = self.solution
        cdef double of_rows[BLOCK]
        cdef double buffer[BLOCK]
        cdef Run run
        cdef Py_ssize_t kind, i
        if self.limits.run(EQUAL, number).count == high - low:
            return
        if low >= self.n:
            for i in range(low, high):
                of_rows[i - low] = self.rhs[i] - self.diagonal[i] * self.solution[i]
            changes = &of_rows[0] - low
        for kind in range(EQUAL):
            run = self.limits.run(kind, number)
            limit_rates(
                self.pairs(run, low >= self.n), self.aim.of(run), self.primal_share, self.inequalities + run.first,
                gathered(run, changes, buffer), self.of_force + run.first, <RateTotals *>totals,
            )


cdef class Advancing(OverPairs):
    cdef double primal, dual
    cdef const double *old_x
    cdef const double *old_y
    cdef const double *change_of_x
    cdef const double *change_of_rows
    cdef double *x
    cdef double *y
    cdef double *fall
    cdef double *force_rate

    cdef void block(self, Py_ssize_t number, Py_ssize_t low, Py_ssize_t high, double *totals) noexcept nogil:
        cdef const double *change
        cdef double buffer[BLOCK]
        cdef Run run
        cdef Py_ssize_t kind, k
        for kind in range(EQUAL):
            run = self.limits.run(kind, number)
            k = run.first
            advance_pairs(self.pairs(run, False), self.primal, self.dual, self.fall + k, self.force_rate + k)
        if low < self.n:
            move(high - low, self.old_x + low, self.primal, self.change_of_x + low, self.x + low)
            totals[0] = largest_of(high - low, self.change_of_x + low)
        else:
            run = self.limits.run(EQUAL, number)
            change = gathered(run, self.change_of_rows, buffer)
            move(run.count, self.old_y + run.first, self.dual, change, self.y + run.first)
            totals[1] = largest_of(run.count, change)
