"""Use equations of two variables to put one for the other: x = ratio * target + shift.

The target takes over the variable's entries in A and P, and its bounds, so neither matrix gains an entry.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sparseqp.arrays import Indices, Sides, Vector
from sparseqp.kernels import presolve as passes
from sparseqp.kernels.products import Lines
from sparseqp.presolve.rules.fixed import Columns
from sparseqp.presolve.rules.handover import Handover, hand_back
from sparseqp.presolve.rules.state import LEAST_RATIO, Pattern, Vectors
from sparseqp.presolve.rules.step import Answer, Step

MOST_RATIO = 2.0  # threshold pivoting: the larger entry is the pivot, unless the other is nearly as large
LEAST_SHARE = 0.002  # equations for each entry that is rewritten: fewer do not repay it


class Doubletons(Step):
    def __init__(self, pattern: Pattern, rows: Indices, entries: Lines, pivots: Indices) -> None:
        self.rows = rows
        self._pivots = entries.data[pivots]
        self.variables, self._targets = (entries.indices[at].astype(np.intp) for at in (pivots, pivots ^ 1))
        self._ratios = -entries.data[pivots ^ 1] / self._pivots
        self._handover = Handover(self.variables, self._targets, self._ratios)
        self._map = Lines(np.arange(rows.size + 1), self._targets, self._ratios, pattern.n)
        self._columns = Columns(pattern, self.variables)

    def take(self, vectors: Vectors) -> bool:
        variables = self.variables
        values = vectors.l[self.rows]
        if (values != vectors.u[self.rows]).any():
            return False
        self._shifts = values / self._pivots
        hidden = vectors.row_sizes[self.rows] / np.abs(self._pivots)
        self._bounds = (vectors.lb[variables], vectors.ub[variables])
        shift_sizes = np.abs(self._shifts) + hidden
        self._sizes = shift_sizes + vectors.sizes[variables]
        if (owners := self._handover.move(vectors, self._shifts, shift_sizes)) is None:
            return False
        vectors.sizes[variables] = hidden
        self._owners = owners
        self._costs = self._columns.shift(vectors, self._shifts)
        self._map.add_to(vectors.q_sizes, vectors.q_sizes[variables], absolute=True)
        vectors.add_costs(self._map, vectors.q[variables])
        vectors.drop_rows(self.rows)
        vectors.drop_variables(variables)
        return True

    def reshape(self, pattern: Pattern) -> None:
        pattern.live_rows[self.rows] = False
        pattern.substitute(self.variables, self._targets, self._ratios)

    def undo(self, answer: Answer) -> None:
        hand_back(self._owners, answer.force)
        part = self._ratios * answer.x[self._targets]
        sizes = np.abs(part) + answer.data(self._sizes)
        answer.place(self.variables, part + answer.data(self._shifts), sizes, *self._bounds)
        answer.y[self.rows] = -(self._columns.gradient(answer, self._costs) + answer.z[self.variables]) / self._pivots

    def undo_sides(self, sides: Sides) -> None:
        hand_back(self._owners, sides)
        sides[self._map.length + self.rows] = -1

    def carry(self, force: Vector, sides: Sides) -> None:
        self._handover.carry(force, sides)


def find(pattern: Pattern, vectors: Vectors) -> Iterator[Step]:
    rows = np.flatnonzero((pattern.row_lengths == 2) & (vectors.l == vectors.u))
    if rows.size <= LEAST_SHARE * pattern.rows.data.size:
        return
    entries = pattern.take_rows(rows)
    if rows.size > LEAST_SHARE * pattern.P.data.size or not pattern.P_lengths.take(entries.indices).any():
        pivots = passes.pivots(entries, LEAST_RATIO, MOST_RATIO)
        if (chosen := pivots >= 0).any():
            yield Doubletons(pattern, rows[chosen], entries, pivots[chosen])
