"""Variables that can move one way without harm to any row or to the objective, and those that stand alone."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sparseqp.arrays import Indices, Mask, Sides, Vector, clip
from sparseqp.kernels import presolve as passes
from sparseqp.kernels.presolve import ABOVE, BELOW
from sparseqp.linalg.operators.matrices import lengths
from sparseqp.presolve.lines import marked
from sparseqp.presolve.rules.fixed import Columns
from sparseqp.presolve.rules.state import Pattern, Vectors
from sparseqp.presolve.rules.step import Answer, Step


class Dominated(Step):
    """Fixes a variable at a bound if no row resists, and the gradient pushes it there from everywhere in the box.

    An empty column without coupling in P is a problem of one variable, and is fixed at its solution.
    """

    def __init__(self, pattern: Pattern, variables: Indices) -> None:
        self.variables = variables
        self._columns = Columns(pattern, variables)
        P = self._columns.P
        self._curvatures = np.zeros(variables.size)
        single = np.flatnonzero(lengths(P) == 1)  # only these can be alone, so only their curvatures are read
        at = P.indptr[single]
        self._curvatures[single] = P.data[at] * (P.indices[at] == variables[single])
        self.alone = (lengths(self._columns.A) == 0) & (lengths(P) == (self._curvatures > 0))

    def values(self, vectors: Vectors) -> Vector:
        """Where each variable belongs; not finite if that is unknown, or infinitely far."""
        q = vectors.q[self.variables]
        lb = vectors.lb[self.variables]
        ub = vectors.ub[self.variables]
        slopes = passes.verdicts(self._columns.P, vectors.lb, vectors.ub, -q, -q, np.zeros(q.size), 0.0)
        locks = passes.locks(self._columns.A, vectors.l, vectors.u)
        ways = slopes & ~locks  # Px + q >= 0 is -q lying below the range of Px
        values = np.where((ways & BELOW != 0) & (lb > -np.inf), lb, np.where(ways & ABOVE, ub, np.nan))
        return np.where(self.alone, clip(np.where(q == 0, 0.0, -q / self._curvatures), lb, ub), values)

    def take(self, vectors: Vectors) -> bool:
        at = self.variables
        values = self.values(vectors)
        lb, ub = vectors.lb[at], vectors.ub[at]
        self._held = at[lb < ub], ((values == ub).astype(np.int8) - (values == lb))[lb < ub]
        vectors.lb[at] = vectors.ub[at] = values
        return bool(np.isfinite(values).all())

    def undo(self, answer: Answer) -> None:
        answer.keep_signs(*self._held)

    def undo_sides(self, sides: Sides) -> None:
        sides[self._held[0]] = self._held[1]


class Costless(Step):
    """Variables that can go to infinity for free, and so satisfy all their rows. Each goes only as far as it must."""

    def __init__(self, pattern: Pattern, variables: Indices, ways: Vector) -> None:
        self.variables = variables
        self._ways = ways
        self._columns = pattern.columns.take(variables, pattern.live_rows)
        self.rows = np.flatnonzero(marked(self._columns.indices, self._columns.length))
        self._entries = pattern.take_rows(self.rows)

    def take(self, vectors: Vectors) -> bool:
        at = self.variables
        locks = passes.locks(self._columns, vectors.l, vectors.u)
        holds = _escapes(self._ways > 0, locks, vectors.q[at], vectors.lb[at], vectors.ub[at]).all()
        self._bounds = (vectors.lb[at], vectors.ub[at])
        self._limits = (vectors.l[self.rows], vectors.u[self.rows])
        vectors.drop_rows(self.rows)
        vectors.drop_variables(at)
        return bool(holds)

    def reshape(self, pattern: Pattern) -> None:
        pattern.remove_rows(self.rows)
        pattern.remove_variables(self.variables)

    def undo(self, answer: Answer) -> None:
        answer.x[self.variables] = clip(np.zeros(self._ways.size), *map(answer.data, self._bounds))
        values = self._entries.times(answer.x)
        needs = np.zeros(answer.y.size)
        needs[self.rows] = np.abs(values - clip(values, *map(answer.data, self._limits)))
        answer.x[self.variables] += self._ways * passes.covering(self._columns, needs)


def _escapes(upwards: Mask, locks: Indices, q: Vector, lb: Vector, ub: Vector) -> Mask:
    return np.asarray((q == 0) & (locks & np.where(upwards, ABOVE, BELOW) == 0) & np.isinf(np.where(upwards, ub, lb)))


def find(pattern: Pattern, vectors: Vectors) -> Iterator[Step]:
    locks = passes.locks(pattern.columns, vectors.l, vectors.u)
    has_end = (vectors.lb > -np.inf) | (vectors.ub < np.inf) | (vectors.q == 0)
    likely = locks == 0 if pattern.cautious else (locks == 0) | (has_end & (locks != BELOW | ABOVE))
    if not (at := np.flatnonzero(pattern.live_variables & likely)).size:
        return
    locks = locks[at]
    q = vectors.q[at]
    lb = vectors.lb[at]
    ub = vectors.ub[at]
    P_lengths = pattern.P_lengths[at]
    upwards = locks == BELOW
    costless = (P_lengths == 0) & (locks != 0) & _escapes(upwards, locks, q, lb, ub)
    if costless.any():
        yield Costless(pattern, at[costless], np.where(upwards[costless], 1.0, -1.0))
    bounded = ((locks != BELOW) & (lb > -np.inf)) | ((locks != ABOVE) & (ub < np.inf))
    if (at := at[~costless & (bounded | ((locks == 0) & (P_lengths <= 1)))]).size:
        step = Dominated(pattern, at)
        if (known := np.isfinite(step.values(vectors)) & (step.alone | (not pattern.cautious))).any():
            yield step if known.all() else Dominated(pattern, at[known])
