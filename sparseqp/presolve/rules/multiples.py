"""Remove rows that are multiples of a variable or of another row, if need be with the help of an equation."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sparseqp.arrays import Indices, Sides, Vector
from sparseqp.kernels import presolve as passes
from sparseqp.presolve.lines import SAME_ENTRY
from sparseqp.presolve.rules.handover import Handover, hand_back
from sparseqp.presolve.rules.state import CANCELLED, LEAST_RATIO, Pattern, Vectors
from sparseqp.presolve.rules.step import Answer, Step

TRIES = 32  # rows to look through for an equation, which keeps the search linear in the entries


class Multiples(Step):
    """Rows that are ratio * target."""

    def __init__(self, n: int, rows: Indices, targets: Indices, ratios: Vector) -> None:
        self.rows = rows
        self._handover = Handover(n + rows, targets, ratios)

    def take(self, vectors: Vectors) -> bool:
        return self._move(vectors, np.zeros(self.rows.size), np.zeros(self.rows.size))

    def _move(self, vectors: Vectors, shifts: Vector, sizes: Vector) -> bool:
        if (owners := self._handover.move(vectors, shifts, sizes)) is None:
            return False
        self._owners = owners
        vectors.drop_rows(self.rows)
        return True

    def reshape(self, pattern: Pattern) -> None:
        pattern.remove_rows(self.rows)

    def undo(self, answer: Answer) -> None:
        hand_back(self._owners, answer.force)

    def undo_sides(self, sides: Sides) -> None:
        hand_back(self._owners, sides)

    def carry(self, force: Vector, sides: Sides) -> None:
        self._handover.carry(force, sides)


class Disguised(Multiples):
    """Rows that are ratio * variable + weight * equation, as a limit on a difference of potentials is on a flow."""

    def __init__(
        self, n: int, rows: Indices, targets: Indices, ratios: Vector, equations: Indices, weights: Vector
    ) -> None:
        super().__init__(n, rows, targets, ratios)
        self._equations = n + equations
        self._weights = weights

    def take(self, vectors: Vectors) -> bool:
        values = vectors.lower[self._equations]
        sizes = np.abs(self._weights) * (np.abs(values) + vectors.sizes[self._equations])
        return (values == vectors.upper[self._equations]).all() and self._move(vectors, self._weights * values, sizes)

    def undo(self, answer: Answer) -> None:
        super().undo(answer)
        np.subtract.at(answer.force, self._equations, self._weights * answer.y[self.rows])

    def carry(self, force: Vector, sides: Sides) -> None:
        np.add.at(force, self._equations, self._weights * force[self._handover.sources])
        super().carry(force, sides)


def singleton_rows(pattern: Pattern, _: Vectors) -> Iterator[Step]:
    if (rows := np.flatnonzero(pattern.live_rows & (pattern.row_lengths == 1))).size:
        entries = pattern.take_rows(rows)
        yield Multiples(pattern.n, rows, entries.indices.astype(np.intp), entries.data)


def parallel_rows(pattern: Pattern, _: Vectors) -> Iterator[Step]:
    copies, originals, ratios = passes.parallel(pattern.columns, pattern.live_variables, pattern.live_rows, CANCELLED)
    if copies.size:
        yield Multiples(pattern.n, copies, pattern.n + originals, ratios)


def bounds_in_disguise(pattern: Pattern, vectors: Vectors) -> Iterator[Step]:
    equal = vectors.l == vectors.u
    rows = np.flatnonzero(pattern.live_rows & ~equal & (pattern.row_lengths > 1))
    if not (rows.size and equal.any()):
        return
    equations, places, multiples = passes.extensions(pattern.rows, pattern.columns, rows, equal, TRIES, SAME_ENTRY)
    targets = pattern.rows.indices[places].astype(np.intp)
    ratios = -pattern.rows.data[places] / multiples
    safe = (np.abs(ratios) >= LEAST_RATIO) & (np.abs(ratios) <= 1 / LEAST_RATIO)
    if (found := (equations >= 0) & safe & pattern.live_variables[targets]).any():
        yield Disguised(pattern.n, rows[found], targets[found], ratios[found], equations[found], 1 / multiples[found])
