"""Presolve: drop fixed variables and empty or free rows, turn singleton rows into bounds, merge duplicate rows.

A singleton or duplicate row is a multiple of another constraint, and can only tighten that one's limits. Each such
merger is recorded, so that a multiplier goes back to the row whose limit it pushes against.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Indices, Mask, Sides, Vector
from sparseqp.kernels import presolve as passes
from sparseqp.kernels.products import Lines
from sparseqp.model import Guess, Model, Point
from sparseqp.presolve.lines import ROUNDING, SAME_ENTRY, columns_of
from sparseqp.presolve.rules.handover import tighten
from sparseqp.presolve.transform import Restriction

# Each round reads all of A. A longer chain of fixed variables is left to the method, which solves it in one go.
MAX_ROUNDS = 12
# Limits that cross by the rounding of their terms are taken to meet. So are those that cross by this absolute amount:
# a zero that was computed has lost its terms.
CROSSING_FLOOR = 1e-13


class Merger(NamedTuple):
    """Rows that took over one side of other constraints: row = ratio * target, apart from fixed variables."""

    side: int
    rows: Indices
    targets: Indices
    ratios: Vector


class ShortRows(NamedTuple):
    """The rows with at most one free variable. Those that are `single` have one, with its entry."""

    rows: Indices
    single: Mask
    variables: Indices
    entries: Vector


class Reduction:
    """The presolved model. `conflict` holds row multipliers that should prove infeasibility, if limits crossed."""

    unit = 1.0

    def __init__(self, outer: Model) -> None:
        self.outer = outer
        self.model = outer
        self.offset = 0.0
        self.conflict: Vector | None = None
        self.severity = 0.0  # the crossing, over the most that is taken for rounding
        self._rounds: list[list[Merger]] = []
        self._restriction: Restriction | None = None
        self._alive = np.isfinite(outer.l) | np.isfinite(outer.u)
        self._free = outer.lb < outer.ub
        if not self._is_whole() or (outer.m and outer.matrices.keep("reducible rows", self._has_reducible_rows)):
            self._reduce()

    def _is_whole(self) -> bool:
        return bool(np.count_nonzero(self._free) + np.count_nonzero(self._alive) == self.outer.n + self.outer.m)

    def _has_reducible_rows(self) -> bool:
        return bool(self._short_rows(0).rows.size or self._duplicates()[0].size)

    def _reduce(self) -> None:
        outer = self.outer
        n = self.outer.n
        self._lower = np.concatenate([outer.lb, outer.l])
        self._upper = np.concatenate([outer.ub, outer.u])
        if outer.m:
            for done in range(MAX_ROUNDS):
                if not self._remove_short_rows(done):
                    break
            self._merge_duplicates()
        if self._rounds:
            lower, upper = self._lower, self._upper
            self.model = Model(outer.matrices, outer.q, lower[n:], upper[n:], lower[:n], upper[:n])
        if not self._is_whole():
            kept = self._free.nonzero()[0], self._alive.nonzero()[0]
            self._restriction = Restriction(self.model, *kept, self._fixed_values())
            self.model = self._restriction.model
            self.offset = self._restriction.offset

    def _fixed_values(self) -> Vector:
        return np.where(self._free, 0.0, self._lower[: self.outer.n])

    def _short_rows(self, done: int) -> ShortRows:
        """Each round keeps its own, so that a re-solve reads no entry of A that it does not need."""

        def find() -> ShortRows:
            lengths, variables, entries = passes.census(columns_of(self.outer.matrices), self._free)
            rows = (lengths <= 1).nonzero()[0]
            return ShortRows(rows, lengths[rows] == 1, variables[rows], entries[rows])

        return self.outer.matrices.keep(f"short rows {done}", find, self._free)

    def _duplicates(self) -> tuple[Indices, Indices, Vector]:
        matrices = self.outer.matrices
        live = (self._free, self._alive.copy())
        return matrices.keep("duplicates", lambda: passes.parallel(columns_of(matrices), *live, SAME_ENTRY), *live)

    def _shifts(self) -> tuple[Vector, Vector]:
        """What the fixed variables add to each constraint, and the size of those terms."""
        n = self.outer.n
        shifts = np.zeros(self._lower.size)
        sizes = np.zeros(self._lower.size)
        if np.count_nonzero(self._free) < n:
            fixed = self._fixed_values()
            columns = columns_of(self.outer.matrices)
            columns.add_to(shifts[n:], fixed)
            columns.add_to(sizes[n:], fixed, absolute=True)
        return shifts, sizes

    def _remove_short_rows(self, done: int) -> bool:
        """Remove the rows with at most one free variable. True if that fixed more variables."""
        n = self.outer.n
        short = self._short_rows(done)
        if not short.rows.size or not (alive := self._alive[short.rows]).any():
            return False
        shifts, sizes = self._shifts()
        if (empty := short.rows[alive & ~short.single]).size:
            at = n + empty
            for sign, miss in ((-1, self._lower[at] - shifts[at]), (1, shifts[at] - self._upper[at])):
                severity = miss / (ROUNDING * sizes[at] + CROSSING_FLOOR)
                if severity.max() > self.severity:
                    self.severity = float(severity.max())
                    self._note_conflict(empty[[severity.argmax()]], np.array([float(sign)]))
            self._alive[empty] = False
        if not (single := alive & short.single).any():
            return False
        self._merge(short.rows[single], short.variables[single], short.entries[single], shifts, sizes)
        before = self._free
        self._free = self._lower[:n] < self._upper[:n]
        return not np.array_equal(before, self._free)

    def _merge_duplicates(self) -> None:
        copies, originals, ratios = self._duplicates()
        if copies.size:
            self._merge(copies, self.outer.n + originals, ratios, *self._shifts())

    def _merge(self, rows: Indices, targets: Indices, ratios: Vector, shifts: Vector, sizes: Vector) -> None:
        """Move the limits of `rows` onto the constraints that they are multiples of."""
        at = self.outer.n + rows
        mergers = []
        own_shifts = shifts[at]
        target_shifts = shifts[targets]
        ends = (self._lower[at] - own_shifts) / ratios, (self._upper[at] - own_shifts) / ratios
        before = self._lower[targets], self._upper[targets]
        for side, limits, offered in ((-1, self._lower, np.minimum(*ends)), (1, self._upper, np.maximum(*ends))):
            offered += target_shifts
            is_tighter = offered < limits[targets] if side > 0 else offered > limits[targets]
            wins = tighten(side, limits, targets, offered, is_tighter)
            mergers.append(Merger(side, rows[wins], targets[wins], ratios[wins]))
        self._alive[rows] = False
        crossed: Mask = self._lower[targets] > self._upper[targets]
        if np.count_nonzero(crossed):
            where = targets[crossed]
            low = self._lower[where]
            high = self._upper[where]
            terms = np.abs(low) + sizes[where] + (sizes[at] / np.abs(ratios))[crossed]
            severity = (low - high) / (ROUNDING * terms + CROSSING_FLOOR)
            if severity.max() > self.severity:
                self.severity = float(severity.max())
                self._note_crossing(int(where[severity.argmax()]), mergers)
            self._lower[where] = self._upper[where] = np.clip((low + high) / 2, before[0][crossed], before[1][crossed])
        self._rounds.append([merger for merger in mergers if merger.rows.size])

    def _note_crossing(self, target: int, mergers: list[Merger]) -> None:
        """The lower limit of `target` has passed its upper one: the rows that own the two contradict each other."""
        rows = []
        weights = []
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

    def _fixed_columns(self) -> tuple[Indices, Lines]:
        fixed = np.flatnonzero(~self._free)
        return fixed, columns_of(self.outer.matrices).take(fixed, np.ones(self.outer.m, dtype=bool))

    def _hand_back(self, z: Vector, y: Vector, sides: Sides | None = None) -> tuple[Vector, Vector]:
        """Give each multiplier to the row that owns its limit, keeping A'y + z as it is.

        The limit is the one that the multiplier's sign points at, unless the outer model's `sides` say which rows hold.
        """
        n = self.outer.n
        force = np.concatenate([z, y])
        for mergers in reversed(self._rounds):
            change = np.zeros(self.outer.m)
            emptied = list[Indices]()
            for side, rows, targets, ratios in mergers:
                if sides is None:
                    pushed = side * force[targets] > 0
                else:
                    pushed = sides[n + rows] * np.sign(ratios) == side
                    pushed &= ~np.isin(targets, emptied[0]) if emptied else True
                if np.count_nonzero(pushed):
                    change[rows[pushed]] += force[targets[pushed]] / ratios[pushed]
                    emptied.append(targets[pushed])
            if not emptied:
                continue
            fixed, columns = self.outer.matrices.keep("fixed columns", self._fixed_columns, self._free)
            taken = np.concatenate(emptied)
            change[taken[taken >= n] - n] -= force[taken[taken >= n]]
            force[n:] += change
            force[fixed] -= columns.times(change)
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
            n = self.outer.n
            force = np.concatenate([z, y])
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
                if np.count_nonzero(held):
                    sides[targets[held]] = 0
                    sides[self.outer.n + rows[held]] = side * np.sign(ratios[held])
        return sides

    def restore_direction(self, direction: Vector) -> Vector:
        return direction if self._restriction is None else self._restriction.restore_direction(direction)

    def restore_farkas(self, y: Vector) -> Vector:
        y = self.spread_rows(y)
        return self._hand_back(-(self.outer.At @ y), y)[1] if self._rounds else y
