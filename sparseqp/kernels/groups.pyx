"""Projections onto bounds and weighted sums over disjoint groups, and the passes of the steps that use them."""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from sparseqp.kernels.common cimport clipped, index_t, larger, position_t, smaller

cdef enum:
    NEWTON_LIMIT = 200  # bisection alone would have exhausted float64 long before

cdef double SUM_ROUNDING = 2e-15


cdef struct Member:
    double target, rate, weight, lower, upper


cdef inline double moved(const Member *member, double shift) noexcept nogil:
    return member.target - shift * member.rate


cdef double shift_to_free_one(const Member *members, index_t count, double shift, double excess) noexcept nogil:
    """When every member is on a bound: the shift that frees the nearest, and goes on without overshooting."""
    cdef double direction = 1 if excess > 0 else -1
    cdef double nearest = INFINITY
    cdef double steepest = 0
    cdef double value, distance
    cdef Py_ssize_t k
    for k in range(count):
        value = moved(members + k, shift)
        distance = direction * (value - clipped(value, members[k].lower, members[k].upper)) / members[k].rate
        if distance > 0:
            nearest = smaller(nearest, distance)
        steepest += members[k].weight * members[k].rate
    return shift + direction * nearest * (1 + 1e-12) + excess / steepest


cdef double multiplier(const Member *members, index_t count, double total, double shift) noexcept nogil:
    """The shift at which the weighted sum of clip(target - shift * rate) is the total, from a first guess.

    The sum is piecewise linear and falling, so a bracketed Newton iteration ends exactly.
    """
    cdef double low = -INFINITY
    cdef double high = INFINITY
    cdef double newton_slope = -1  # that of the last step, if it was Newton's
    cdef double excess, size, slope, value, x, guess
    cdef Py_ssize_t _step, k
    for _step in range(NEWTON_LIMIT):
        excess = -total
        size = fabs(total)
        slope = 0
        for k in range(count):
            value = moved(members + k, shift)
            x = clipped(value, members[k].lower, members[k].upper)
            excess += members[k].weight * x
            size += fabs(members[k].weight * x)
            slope += members[k].weight * members[k].rate * (x == value)
        size += slope * fabs(shift)
        if not fabs(excess) > SUM_ROUNDING * size:
            break
        if slope == newton_slope and fabs(excess) <= count * DBL_EPSILON * size:
            break  # the step stayed on one piece, so it was exact, and what is left is a long sum's rounding
        if excess > 0:
            low = shift
        else:
            high = shift
        guess = shift + excess / slope if slope > 0 else shift_to_free_one(members, count, shift, excess)
        newton_slope = slope if slope > 0 and low < guess < high else -1
        if not low < guess < high:
            guess = 0.5 * (low + high)
            if not low < guess < high:
                break
        shift = guess
    return shift


cdef inline double ahead(double now, double before, double lead) noexcept nogil:
    return now + lead * (now - before)


cdef class Sets:
    """lb <= x <= ub with sum(weight * x) = total over each group, in the metric diag(metric).

    A variable in no group has weight zero.
    """

    cdef const index_t[::1] group
    cdef const double[::1] weight, totals, lb, ub, metric
    cdef index_t[::1] starts, members  # the variables of each group
    cdef double[::1] rate  # weight / metric: how fast a variable moves with its group's multiplier
    cdef double[::1] steepest  # how fast each group's sum does, with all its members free
    cdef double[::1] sums
    cdef index_t n, count
    cdef position_t room  # for the largest group's members, in doubles

    def __init__(self, group, weight, totals, lb, ub, metric):
        self.group = group
        self.weight = weight
        self.totals = totals
        self.lb = lb
        self.ub = ub
        self.metric = metric
        self.n = self.lb.shape[0]
        self.count = self.totals.shape[0]
        if not self.count:
            return
        self.starts = np.zeros(self.count + 2, np.int32)
        self.members = np.empty(self.n, np.int32)
        self.rate = np.empty(self.n)
        self.steepest = np.zeros(self.count)
        self.sums = np.empty(self.count)
        cdef index_t largest_group = 0
        cdef Py_ssize_t j, g
        with nogil:
            for j in range(self.n):
                self.rate[j] = self.weight[j] / self.metric[j]
                self.steepest[self.group[j]] += self.weight[j] * self.rate[j]
                self.starts[self.group[j] + 2] += self.weight[j] != 0
            for g in range(self.count):
                largest_group = max(largest_group, self.starts[g + 2])
                self.starts[g + 2] += self.starts[g + 1]
                self.steepest[g] = larger(self.steepest[g], 1e-300)
            for j in range(self.n):
                if self.weight[j] != 0:
                    self.members[self.starts[self.group[j] + 1]] = j
                    self.starts[self.group[j] + 1] += 1
        self.room = (largest_group + 1) * (sizeof(Member) // sizeof(double))

    cdef inline bint is_free(self, const double *x, Py_ssize_t j) noexcept nogil:
        return (x[j] > self.lb[j]) & (x[j] < self.ub[j])

    cdef double project_group(self, index_t g, double *x, const double *near, Member *members) noexcept nogil:
        """Project a group's part of x in place, and return its multiplier.

        The first guess is right if its face is that of `near`, if given.
        """
        cdef const index_t *at = &self.members[self.starts[g]]
        cdef index_t size = self.starts[g + 1] - self.starts[g]
        cdef double slope = 0
        cdef double excess = 0
        cdef double free_weight, shift
        cdef Py_ssize_t j, k
        for k in range(size):
            j = at[k]
            members[k] = Member(x[j], self.rate[j], self.weight[j], self.lb[j], self.ub[j])
            if near != NULL:
                free_weight = self.weight[j] * self.is_free(near, j)
                slope += free_weight * self.rate[j]
                excess += free_weight * (x[j] - near[j])
        shift = multiplier(members, size, self.totals[g], excess / slope if slope > 0 else 0)
        for k in range(size):
            x[at[k]] = clipped(moved(members + k, shift), members[k].lower, members[k].upper)
        return shift

    def project(self, target, const double[::1] near=None):
        """The nearest point, and the multipliers of the sums."""
        nearest = np.array(target, dtype=np.float64)
        multipliers = np.empty(self.count)
        cdef double[::1] x = nearest
        cdef double[::1] shifts = multipliers
        cdef double[::1] scratch = np.empty(self.room)
        cdef const double *hint = NULL
        cdef Py_ssize_t g, j
        if near is not None:
            hint = &near[0]
        with nogil:
            for g in range(self.count):
                shifts[g] = self.project_group(g, &x[0], hint, <Member *>&scratch[0])
            for j in range(self.n):
                x[j] = clipped(x[j], self.lb[j], self.ub[j])
        return nearest, multipliers

    def tangent(self, double[::1] gradient):
        """The steepest ascent that keeps every sum. The gradient loses the part that the sums absorb."""
        result = np.empty(self.n)
        cdef double[::1] direction = result
        cdef Py_ssize_t j, g
        with nogil:
            if self.count:
                for g in range(self.count):
                    self.sums[g] = 0
                for j in range(self.n):
                    self.sums[self.group[j]] += self.rate[j] * gradient[j]
                for g in range(self.count):
                    self.sums[g] /= self.steepest[g]
                for j in range(self.n):
                    gradient[j] -= self.weight[j] * self.sums[self.group[j]]
            for j in range(self.n):
                direction[j] = gradient[j] / self.metric[j]
        return result

    def gradient_step(
        self, const double[::1] x, const double[::1] x_before, const double[::1] slope, const double[::1] slope_before,
        double lead, double length, double[::1] new, position_t piece, position_t pieces,
    ):
        """One piece of the projected step from the point that leads x by a share of its last move.

        Slopes are in the metric.
        """
        cdef double[::1] scratch = np.empty(self.room)
        cdef Py_ssize_t g, j, k
        with nogil:
            for j in range(self.n * piece // pieces, self.n * (piece + 1) // pieces):
                if not self.count or self.weight[j] == 0:
                    new[j] = ahead(x[j], x_before[j], lead) - length * ahead(slope[j], slope_before[j], lead)
                    new[j] = clipped(new[j], self.lb[j], self.ub[j])
            for g in range(self.count * piece // pieces, self.count * (piece + 1) // pieces):
                for k in range(self.starts[g], self.starts[g + 1]):
                    j = self.members[k]
                    new[j] = ahead(x[j], x_before[j], lead) - length * ahead(slope[j], slope_before[j], lead)
                self.project_group(g, &new[0], &x[0], <Member *>&scratch[0])

    def assess(
        self, const double[::1] new, double[::1] image, const double[::1] constant, const double[::1] x,
        const double[::1] x_before, const double[::1] slope, const double[::1] slope_before, double lead,
        position_t piece, position_t pieces,
    ):
        """Turn one piece of `image`, which is P times the new point, into that point's slope.

        Returns that piece's share of five sums. With d for the step and M for the metric, they are d'Md, d'Pd,
        d'M(new - x), the free variables, and those that have become free or ceased to be.
        """
        cdef double size = 0
        cdef double bend = 0
        cdef double along = 0
        cdef index_t free = 0
        cdef index_t changes = 0
        cdef double step, weighted
        cdef bint is_free
        cdef Py_ssize_t j
        with nogil:
            for j in range(self.n * piece // pieces, self.n * (piece + 1) // pieces):
                image[j] = (image[j] + constant[j]) / self.metric[j]
                step = new[j] - ahead(x[j], x_before[j], lead)
                weighted = self.metric[j] * step
                size += weighted * step
                bend += weighted * (image[j] - ahead(slope[j], slope_before[j], lead))
                along += weighted * (new[j] - x[j])
                is_free = self.is_free(&new[0], j)
                free += is_free
                changes += is_free != self.is_free(&x[0], j)
        return size, bend, along, free, changes

    def conditions(self, const double[::1] x, const double[::1] reduced):
        """From the reduced gradient: the sides of the bounds that x is on; their multipliers; how hard each is pushed,
        negative if it should be released; the largest residual; and the residuals' product with x."""
        cdef signed char[::1] sides = np.empty(self.n, np.int8)
        cdef double[::1] z = np.empty(self.n)
        cdef double[::1] push = np.empty(self.n)
        cdef double worst = 0
        cdef double gap = 0
        cdef double residual
        cdef Py_ssize_t j
        with nogil:
            for j in range(self.n):
                sides[j] = (x[j] == self.ub[j]) - (x[j] == self.lb[j])
                if self.lb[j] == self.ub[j]:
                    sides[j] = 1 if reduced[j] < 0 else -1
                push[j] = -sides[j] * reduced[j]
                z[j] = -reduced[j] * (push[j] > 0)
                residual = reduced[j] + z[j]
                worst = larger(worst, fabs(residual))
                gap += x[j] * residual
        return sides.base, z.base, push.base, worst if gap == gap else INFINITY, fabs(gap)
