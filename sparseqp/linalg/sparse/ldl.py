"""LDL' without pivoting, which exists in every order for a definite or quasi-definite matrix (Vanderbei, "Symmetric
quasidefinite matrices").

The sign of each pivot is then known beforehand. One that rounding has swamped or turned is lifted. It counts as
doubtful, and so does a wrong sign too large to come from rounding, which shows that the matrix is not of that kind.
"""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Mask, Sides, Vector
from sparseqp.kernels.ldl import Factor
from sparseqp.kernels.storage import Storage
from sparseqp.kernels.substitution import Substitution
from sparseqp.kernels.symbolic import lower_entries
from sparseqp.linalg import costs
from sparseqp.linalg.context import Context
from sparseqp.linalg.sparse.analysis import Analysis
from sparseqp.linalg.sparse.graph import Symmetric
from sparseqp.linalg.sparse.layout import Layout
from sparseqp.linalg.sparse.schedule import FactorSchedule, wide_entries
from sparseqp.machine import memory, threads

HUGE = 1e60  # a diagonal entry of this size takes its row and column out of the matrix
NOISE = 4e-16  # of the terms that sum to a pivot: a smaller one has no correct digit
LIFT = 1e-12  # the share of those terms that it is given instead
WIDEST_REGISTERS = 8  # in numbers. 4 works as on a processor with only AVX2, and 0 as on one with neither, by BLAS
KEPT_ANALYSES = 3  # the latest, and the largest others: those of the method and of the convexity check


class SparseLDL:
    """Factorises one matrix with changing diagonals. `signs` are the pivots', or zero where they are not known.

    The nodes marked `first`, no two of them neighbours, are eliminated first.
    """

    def __init__(self, matrix: Symmetric, signs: Sides, context: Context, first: Mask | None = None) -> None:
        self._matrix = matrix
        self._signs = signs
        self._context = context
        known = next((known for known in context.analyses if known.matches(matrix.graph, first)), None)
        context.spend(0.0 if known else costs.ordering(matrix.graph.order, matrix.values.size))
        self.analysis: Analysis = known or Analysis(matrix.graph, first, context.poll)
        others = [other for other in context.analyses if other is not known]
        others.sort(key=lambda other: other.graph.order, reverse=True)
        context.analyses[:] = [self.analysis, *others][:KEPT_ANALYSES]
        self._layout: Layout | None = None
        self._schedule: FactorSchedule | None = None
        self._uses = 0

    def factorise(self, shift: Vector) -> None:
        """Factorise the matrix plus diag(shift), in the place of the last factor."""
        analysis = self.analysis
        context = self._context
        matrix = self._matrix
        self._uses += 1
        context.count(analysis.factor_cost)
        analysis.expect(self._uses, context.poll)
        if (layout := analysis.layout) is not self._layout:
            memory.require(8.0 * layout.offsets[-1], f"A sparse factor of {analysis.tree.entries:.2g} entries")
            self._storage = Storage(layout, self._signs, NOISE, LIFT, HUGE)
            entries = lower_entries(*matrix.graph, matrix.values, layout.order, layout.rank)
            self._factor = Factor(layout, self._storage, entries, matrix.diagonal, WIDEST_REGISTERS)
            self._solves = Substitution(layout, self._storage, wide_entries())
            self._layout = layout
        schedule, solve_schedule = analysis.schedules.current()
        if schedule is not self._schedule:
            self._factor.share(schedule)
            self._solves_are_shared = solve_schedule is not None
            if solve_schedule is not None:
                self._solves.share(solve_schedule)
            self._schedule = schedule
        self._factor.prepare(shift)
        threads.run(self._factor, layout.factor_cost, context.poll)

    def solve(self, rhs: Vector) -> Vector:
        assert self._layout is not None
        if not self._solves_are_shared:
            return self._solves.solve(rhs)
        solution = self._solves.prepare(rhs)
        threads.run(self._solves, self._layout.solve_cost)
        return solution

    @property
    def doubtful(self) -> int:
        """The pivots that were too small to trust, or of the wrong sign."""
        return int(np.count_nonzero(self._storage.report()[1]))

    @property
    def positive(self) -> int:
        """The pivots that are positive beyond doubt. If none was doubtful, so many eigenvalues are."""
        pivots, doubtful = self._storage.report()
        return int(np.count_nonzero((pivots > 0) & ~doubtful))
