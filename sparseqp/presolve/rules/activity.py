"""Compare each row's range over the bounds with its limits.

A limit outside the range is redundant. A limit that the range only just reaches is forcing: it holds every variable of
the row at a bound, and leaves the model no interior.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sparseqp.arrays import Indices, Sides
from sparseqp.kernels import presolve as passes
from sparseqp.kernels.presolve import ABOVE, BELOW, REACHES_LOWER, REACHES_UPPER
from sparseqp.kernels.products import Lines
from sparseqp.linalg.operators.matrices import lengths
from sparseqp.presolve.lines import ROUNDING
from sparseqp.presolve.rules.state import LEAST_RATIO, Pattern, Vectors
from sparseqp.presolve.rules.step import Answer, Step


def verdicts(entries: Lines, rows: Indices | slice, vectors: Vectors) -> NDArray[np.uint8]:
    return passes.verdicts(
        entries, vectors.lb, vectors.ub, vectors.l[rows], vectors.u[rows], vectors.row_sizes[rows], ROUNDING
    )


def drop_redundant_limits(entries: Lines, rows: Indices, vectors: Vectors) -> None:
    """An equation loses both limits or neither: P may be semidefinite only where it holds."""
    found = verdicts(entries, rows, vectors) & (BELOW | ABOVE)
    found[(vectors.l[rows] == vectors.u[rows]) & (found != BELOW | ABOVE)] = 0
    vectors.l[rows[found & BELOW != 0]] = -np.inf
    vectors.u[rows[found & ABOVE != 0]] = np.inf


class Redundant(Step):
    """Rows with a redundant limit. Those that the first `take` leaves without limits are removed."""

    def __init__(self, pattern: Pattern, rows: Indices) -> None:
        self._rows = rows
        self._entries = pattern.take_rows(rows)
        self._removed: Indices | None = None

    def take(self, vectors: Vectors) -> bool:
        drop_redundant_limits(self._entries, self._rows, vectors)
        free = np.isinf(vectors.l[self._rows]) & np.isinf(vectors.u[self._rows])
        if self._removed is None:
            self._removed = np.flatnonzero(free | (lengths(self._entries) == 0))
        return bool(free[self._removed].all())

    def reshape(self, pattern: Pattern) -> None:
        pattern.remove_rows(self._rows[self._removed])


class Forcing(Step):
    """Rows that can only be at the limit on `sides`. Each takes the least multiplier that suits all its variables'."""

    def __init__(self, pattern: Pattern, rows: Indices, sides: Sides) -> None:
        self.rows = rows
        self._sides = sides
        self._entries = pattern.take_rows(rows)
        self._variables = self._entries.indices.astype(np.intp)
        self._bounds = (-np.repeat(sides, lengths(self._entries)) * np.sign(self._entries.data)).astype(np.int8)

    def take(self, vectors: Vectors) -> bool:
        at = self._variables
        wanted = np.where(self._sides > 0, REACHES_UPPER, REACHES_LOWER)
        if not (verdicts(self._entries, self.rows, vectors) & wanted).all():
            return False
        lb, ub = vectors.lb[at], vectors.ub[at]
        self._held = at[lb < ub], self._bounds[lb < ub]
        vectors.lb[at] = vectors.ub[at] = values = np.where(self._bounds > 0, ub, lb)
        vectors.drop_rows(self.rows)
        return bool((vectors.lb[at] == values).all())  # or else two rows force one variable both ways

    def reshape(self, pattern: Pattern) -> None:
        pattern.remove_rows(self.rows)

    def undo(self, answer: Answer) -> None:
        at, sides = self._held
        needs = np.zeros(answer.x.size)
        needs[at] = -sides * answer.z[at]
        answer.y[self.rows] = y = self._sides * passes.covering(self._entries, needs)
        self._entries.add_to(answer.z, -y)
        answer.keep_signs(at, sides)

    def undo_sides(self, sides: Sides) -> None:
        sides[self._held[0]] = self._held[1]
        sides[self._entries.length + self.rows] = self._sides


def find(pattern: Pattern, vectors: Vectors) -> Iterator[Step]:
    if pattern.cautious:
        yield from idle_rows(pattern, vectors)
        return
    found = verdicts(pattern.rows, slice(None), vectors)
    if (rows := np.flatnonzero((found >= REACHES_LOWER) & (pattern.row_lengths > 0))).size:
        least, most = pattern.take_rows(rows).extremes()
        if (rows := rows[least >= LEAST_RATIO * most]).size:
            yield Forcing(pattern, rows, np.where(found[rows] & REACHES_UPPER, 1, -1).astype(np.int8))
    if (rows := np.flatnonzero(pattern.live_rows & ((found != 0) | _is_idle(pattern, vectors)))).size:
        yield Redundant(pattern, rows)


def idle_rows(pattern: Pattern, vectors: Vectors) -> Iterator[Step]:
    """Rows without entries or without limits."""
    if (rows := np.flatnonzero(pattern.live_rows & _is_idle(pattern, vectors))).size:
        yield Redundant(pattern, rows)


def _is_idle(pattern: Pattern, vectors: Vectors) -> NDArray[np.bool_]:
    return np.asarray((pattern.row_lengths == 0) | ((vectors.l == -np.inf) & (vectors.u == np.inf)))
