"""Presolve: drop fixed variables and empty or free rows, turn singleton rows into bounds, merge duplicate rows.

A singleton or duplicate row is a multiple of another constraint, and can only tighten that one's limits. Each such
merger is recorded, so that a multiplier goes back to the row whose limit it pushes against.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Indices, Mask, Sides, Vector
from sparseqp.linalg.matrices import with_values
from sparseqp.model import Guess, Model, Point
from sparseqp.presolve.duplicates import parallel_rows
from sparseqp.presolve.transform import Restriction

# Each round reads all of A. A longer chain of fixed variables is left to the method, which solves it in one go.
MAX_ROUNDS = 12
# Limits that cross by less than this share of their terms, or this absolute amount, are taken to meet.
CROSSING, CROSSING_FLOOR = 1e-9, 1e-13


class Merger(NamedTuple):
    """Rows that took over one side of other constraints: row = ratio * target, apart from fixed variables."""

    side: int
    rows: Indices
    targets: Indices
    ratios: Vector


class Reduction:
    """The presolved model. `conflict` holds row multipliers that should prove infeasibility, if limits crossed."""

    unit = 1.0

    def __init__(self, outer: Model) -> None:
        self.outer, n = outer, outer.n
        self.conflict: Vector | None = None
        self.severity = 0.0  # the crossing, over the most that is taken for rounding
        self._rounds: list[list[Merger]] = []
        self._lower, self._upper = outer.lower.copy(), outer.upper.copy()
        self._alive = np.isfinite(outer.l) | np.isfinite(outer.u)
        self._free = outer.lb < outer.ub
        for _ in range(MAX_ROUNDS):
            if not self._remove_short_rows():
                break
        self._merge_duplicates()
        lower, upper = self._lower, self._upper
        tightened = replace(outer, lb=lower[:n], ub=upper[:n], l=lower[n:], u=upper[n:])
        self._restriction = None
        self.model, self.offset = tightened, 0.0
        if not (self._free.all() and self._alive.all()):
            kept = np.flatnonzero(self._free), np.flatnonzero(self._alive)
            self._restriction = Restriction(tightened, *kept, self._fixed_values())
            self.model, self.offset = self._restriction.model, self._restriction.offset

    def _fixed_values(self) -> Vector:
        return np.where(self._free, 0.0, self._lower[: self.outer.n])

    def _row_counts(self) -> Indices:
        A, free = self.outer.A, self._free
        return self.outer.matrices.keep(
            "row counts", lambda: (with_values(A, np.ones(A.nnz)) @ free.astype(np.float64)).astype(np.intp), free
        )

    def _shifts(self) -> tuple[Vector, Vector]:
        """What the fixed variables add to each constraint, and the size of those terms."""
        A, fixed, none = self.outer.A, self._fixed_values(), np.zeros(self.outer.n)
        if not fixed.any():
            return np.zeros(self._lower.size), np.zeros(self._lower.size)
        return np.concatenate([none, A @ fixed]), np.concatenate([none, abs(A) @ np.abs(fixed)])

    def _remove_short_rows(self) -> bool:
        """Remove the rows with at most one free variable. True if that fixed more variables."""
        A, n, counts = self.outer.A, self.outer.n, self._row_counts()
        if not (self._alive & (counts <= 1)).any():
            return False
        empty, single = np.flatnonzero(self._alive & (counts == 0)), np.flatnonzero(self._alive & (counts == 1))
        shifts, sizes = self._shifts()
        for sign, miss in ((-1, self._lower - shifts), (1, shifts - self._upper)):
            severity = miss[n + empty] / (CROSSING * sizes[n + empty] + CROSSING_FLOOR)
            if severity.max(initial=0.0) > self.severity:
                self.severity = float(severity.max())
                self._note_conflict(empty[[severity.argmax()]], np.array([float(sign)]))
        self._alive[empty] = False
        columns = (with_values(A, np.ones(A.nnz)) @ (self._free * np.arange(n, dtype=np.float64)))[single]
        self._merge(single, columns.astype(np.intp), (A @ self._free.astype(np.float64))[single], shifts, sizes)
        before, self._free = self._free, self._lower[:n] < self._upper[:n]
        return not np.array_equal(before, self._free)

    def _merge_duplicates(self) -> None:
        rows, variables = np.flatnonzero(self._alive & (self._row_counts() > 1)), np.flatnonzero(self._free)
        copies, originals, ratios = self.outer.matrices.keep(
            "duplicates", lambda: parallel_rows(self.outer.A, rows, variables), rows, variables
        )
        if copies.size:
            self._merge(copies, self.outer.n + originals, ratios, *self._shifts())

    def _merge(self, rows: Indices, targets: Indices, ratios: Vector, shifts: Vector, sizes: Vector) -> None:
        """Move the limits of `rows` onto the constraints that they are multiples of."""
        at, mergers = self.outer.n + rows, []
        ends = (self._lower[at] - shifts[at]) / ratios, (self._upper[at] - shifts[at]) / ratios
        before = self._lower[targets], self._upper[targets]
        for side, limits, offered in ((-1, self._lower, np.minimum(*ends)), (1, self._upper, np.maximum(*ends))):
            offered = offered + shifts[targets]
            order = np.lexsort((side * offered, targets))
            tightest = order[np.flatnonzero(np.diff(targets[order], prepend=-1))]
            wins = tightest[side * offered[tightest] < side * limits[targets[tightest]]]
            limits[targets[wins]] = offered[wins]
            mergers.append(Merger(side, rows[wins], targets[wins], ratios[wins]))
        self._alive[rows] = False
        crossed: Mask = self._lower[targets] > self._upper[targets]
        if crossed.any():
            where = targets[crossed]
            low, high = self._lower[where], self._upper[where]
            terms = np.abs(low) + sizes[where] + (sizes[at] / np.abs(ratios))[crossed]
            severity = (low - high) / (CROSSING * terms + CROSSING_FLOOR)
            if severity.max() > self.severity:
                self.severity = float(severity.max())
                self._note_crossing(int(where[severity.argmax()]), mergers)
            self._lower[where] = self._upper[where] = np.clip((low + high) / 2, before[0][crossed], before[1][crossed])
        self._rounds.append(mergers)

    def _note_crossing(self, target: int, mergers: list[Merger]) -> None:
        """The lower limit of `target` has passed its upper one: the rows that own the two contradict each other."""
        rows, weights = [], []
        for side, owners, targets, ratios in mergers:
            if (found := np.flatnonzero(targets == target)).size:
                rows.append(owners[found[0]])
                weights.append(side / ratios[found[0]])
            elif target >= self.outer.n:
                rows.append(target - self.outer.n)
                weights.append(side)
        self._note_conflict(np.array(rows), np.array(weights, dtype=np.float64))

    def _note_conflict(self, rows: Indices, weights: Vector) -> None:
        y = np.zeros(self.outer.m)
        y[rows] = weights
        self.conflict = self._hand_back(-(self.outer.At @ y), y)[1]

    def _hand_back(self, z: Vector, y: Vector, sides: Sides | None = None) -> tuple[Vector, Vector]:
        """Give each multiplier to the row that owns its limit, keeping A'y + z as it is.

        The limit is the one that the multiplier's sign points at, unless the outer model's `sides` say which rows hold.
        """
        n, force = self.outer.n, np.concatenate([z, y])
        for mergers in reversed(self._rounds):
            change, emptied = np.zeros(self.outer.m), list[Indices]()
            for side, rows, targets, ratios in mergers:
                pushed = side * force[targets] > 0 if sides is None else sides[n + rows] * np.sign(ratios) == side
                pushed &= ~np.isin(targets, emptied[0]) if emptied and sides is not None else True
                change[rows[pushed]] += force[targets[pushed]] / ratios[pushed]
                emptied.append(targets[pushed])
            taken = np.concatenate(emptied)
            change[taken[taken >= n] - n] -= force[taken[taken >= n]]
            force[n:] += change
            if not self._free.all():
                force[:n] -= np.where(self._free, 0.0, self.outer.At @ change)
            force[taken] = 0.0
        return force[:n], force[n:]

    def spread_rows(self, y: Vector) -> Vector:
        """A vector over the kept rows, as one over all rows."""
        return y if self._restriction is None else self._restriction.restore_farkas(y)

    def hand_to_rows(self, z: Vector, y: Vector, sides: Sides) -> Vector:
        """Row multipliers of either sign, given to the rows that `sides` marks as holding."""
        return self._hand_back(z, y, sides)[1]

    def apply(self, guess: Guess) -> Guess:
        (x, y, z), sides = guess
        if self._rounds:
            n, force = self.outer.n, np.concatenate([z, y])
            sides = None if sides is None else sides.copy()
            for side, rows, targets, ratios in (merger for mergers in self._rounds for merger in mergers):
                force[targets] += side * np.maximum(side * ratios * y[rows], 0.0)
                if sides is not None:
                    sides[targets[sides[n + rows] * np.sign(ratios) == side]] = side
            guess = Guess(Point(x, force[n:], force[:n]), sides)
        return guess if self._restriction is None else self._restriction.apply(guess)

    def restore(self, point: Point) -> Point:
        x, y, z = point if self._restriction is None else self._restriction.restore(point)
        if self._rounds:
            z, y = self._hand_back(z, y)
        return Point(x, y, z)

    def restore_sides(self, sides: Sides) -> Sides:
        sides = sides.copy() if self._restriction is None else self._restriction.restore_sides(sides)
        for mergers in reversed(self._rounds):
            for side, rows, targets, ratios in mergers:
                held = sides[targets] == side
                sides[targets[held]], sides[self.outer.n + rows[held]] = 0, side * np.sign(ratios[held])
        return sides

    def restore_direction(self, direction: Vector) -> Vector:
        return direction if self._restriction is None else self._restriction.restore_direction(direction)

    def restore_farkas(self, y: Vector) -> Vector:
        y = self.spread_rows(y)
        return self._hand_back(-(self.outer.At @ y), y)[1] if self._rounds else y
