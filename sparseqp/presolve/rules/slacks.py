"""Remove column singletons without curvature: each is its row's slack, and its bounds widen the row's limits.

If the slack is free, or its bounds are implied by those of the others, the row is left without limits and goes too.
A slack's cost is passed on to the rest of its row, which must then be an equation. An inequality is as good as one if
the cost drives the slack against the row's limit, and no bound can stop it first.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sparseqp.arrays import Indices, Mask, Sides, Vector, clip, dot
from sparseqp.kernels import presolve as passes
from sparseqp.kernels.presolve import ABOVE, BELOW
from sparseqp.kernels.products import Lines
from sparseqp.presolve.lines import ROUNDING
from sparseqp.presolve.rules.state import Pattern, Vectors
from sparseqp.presolve.rules.step import Answer, Step

LEAST_PIVOT = 1e-3  # of the row's largest entry, which bounds the growth of the costs
# A slack at its bound takes its cost out of play, as a heavy penalty does. Passed on, that cost would round off the
# light ones for nothing. So a slack with a bound may add only this multiple to each.
MOST_COST = 1e4


class Slacks(Step):
    """One slack in each of some rows."""

    def __init__(self, pattern: Pattern, variables: Indices, rows: Indices, pivots: Vector) -> None:
        self.variables = variables
        self.rows = rows
        self._pivots = pivots
        self._cautious = pattern.cautious
        others = pattern.live_variables.copy()
        others[variables] = False
        self._rest = pattern.rows.take(rows, others)

    def is_stable(self) -> Mask:
        return np.abs(self._pivots) >= LEAST_PIVOT * self._rest.extremes()[1]

    def prepare(self, vectors: Vectors) -> Mask:
        """Work out the rows' new limits. Returns where the step holds."""
        at, rows = self.variables, self.rows
        self._bounds = (vectors.lb[at], vectors.ub[at])
        prices = vectors.q[at] / self._pivots
        l, u = vectors.l[rows], vectors.u[rows]
        self._limits = low, high = np.where(prices < 0, u, l), np.where(prices > 0, l, u)
        ends = self._pivots * self._bounds[0], self._pivots * self._bounds[1]
        least = np.minimum(*ends)
        most = np.maximum(*ends)
        lower = low - most
        upper = high - least
        self._sizes = vectors.row_sizes[rows] + np.abs(self._pivots) * vectors.sizes[at]
        self._sizes += np.maximum(_cancelled(low, most), _cancelled(high, least))
        if not self._cautious:
            found = passes.verdicts(self._rest, vectors.lb, vectors.ub, lower, upper, self._sizes, ROUNDING)
            lower[found & BELOW != 0] = -np.inf
            upper[found & ABOVE != 0] = np.inf
        self._prices = prices
        self._widened = (lower, upper)
        self._equal = l == u
        if not prices.any():
            return np.ones(rows.size, dtype=bool)
        tight = self._equal | (np.isfinite(low) & np.isinf(np.where(prices < 0, lower, upper)))
        light = np.abs(prices) <= MOST_COST * self._least_prices(vectors)
        return np.asarray((prices == 0) | (tight & (light | (np.isinf(lower) & np.isinf(upper)))))

    def _least_prices(self, vectors: Vectors) -> Vector:
        """The least |q / a| among the rest of each row."""
        rest = self._rest
        return Lines(rest.indptr, rest.indices, vectors.q.take(rest.indices) / rest.data, rest.length).extremes()[0]

    def take(self, vectors: Vectors) -> bool:
        if not self.prepare(vectors).all():
            return False
        if (priced := self._prices != 0).any():
            self._rest.add_to(vectors.q_sizes, vectors.q_sizes[self.variables] / self._pivots, absolute=True)
            vectors.add_costs(self._rest, -self._prices)
            vectors.offset += dot(self._prices[priced], self._limits[0][priced])
        (vectors.l[self.rows], vectors.u[self.rows]), vectors.row_sizes[self.rows] = self._widened, self._sizes
        vectors.drop_variables(self.variables)
        return True

    def reshape(self, pattern: Pattern) -> None:
        pattern.remove_variables(self.variables)

    def undo(self, answer: Answer) -> None:
        y = answer.y[self.rows]
        rest = self._rest.times(answer.x)
        low, high = map(answer.data, self._limits)
        answer.z[self.variables] = -self._pivots * y
        answer.y[self.rows] = y - answer.data(self._prices)
        sizes = (self._rest.times(answer.x, absolute=True) + answer.data(self._sizes)) / np.abs(self._pivots)
        answer.place(self.variables, (clip(rest, low, high) - rest) / self._pivots, sizes, *self._bounds)

    def undo_sides(self, sides: Sides) -> None:
        at = self._rest.length + self.rows
        sides[self.variables] = -np.sign(self._pivots) * sides[at]
        held = np.where(self._prices < 0, 1, -1)
        sides[at] = np.where(self._equal | (self._prices != 0), held, sides[at])

    def carry(self, force: Vector, sides: Sides) -> None:
        at = self._rest.length + self.rows
        force[at] = -force[self.variables] / self._pivots
        sides[at] = -np.sign(self._pivots) * sides[self.variables] * (self._equal | (sides[at] != 0))


def _cancelled(limits: Vector, parts: Vector) -> Vector:
    """The most that can cancel in limit - part."""
    return np.where(np.isfinite(limits - parts), np.minimum(np.abs(limits), np.abs(parts)), 0.0)


def find(pattern: Pattern, vectors: Vectors) -> Iterator[Step]:
    at = np.flatnonzero(pattern.live_variables & (pattern.column_lengths == 1) & (pattern.P_lengths == 0))
    if not at.size:
        return
    entries = pattern.columns.take(at, pattern.live_rows)
    rows = entries.indices.astype(np.intp)
    pivots = entries.data
    free = np.isinf(vectors.lb[at]) & np.isinf(vectors.ub[at])
    costless = vectors.q[at] == 0
    best = np.full(entries.length, -1)
    for preferred in (free, costless) if pattern.cautious else (slice(None), costless, free):
        best[rows[preferred]] = np.arange(at.size)[preferred]
    if (chosen := best[best >= 0]).size:
        step = Slacks(pattern, at[chosen], rows[chosen], pivots[chosen])
        holds = step.is_stable() & step.prepare(vectors)
        if (chosen := chosen[holds]).size:
            yield step if holds.all() else Slacks(pattern, at[chosen], rows[chosen], pivots[chosen])
