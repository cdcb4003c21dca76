"""LDL' without pivoting, which exists in every order for a definite or quasi-definite matrix (Vanderbei, "Symmetric
quasidefinite matrices").

The sign of each pivot is then known beforehand. One that rounding has swamped or turned is lifted. It counts as
doubtful, and so does a wrong sign too large to come from rounding, which shows that the matrix is not of that kind.
"""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Mask, Sides, Vector
from sparseqp.kernels.ldl import Factor
from sparseqp.linalg import costs
from sparseqp.linalg.context import Context, carry_on
from sparseqp.linalg.sparse.analysis import Analysis
from sparseqp.linalg.sparse.graph import Symmetric
from sparseqp.linalg.sparse.layout import Layout
from sparseqp.machine import memory
from sparseqp.machine.threads import in_lanes

HUGE = 1e60  # a diagonal entry of this size takes its row and column out of the matrix
NOISE = 4e-16  # of the terms that sum to a pivot: a smaller one has no correct digit
LIFT = 1e-12  # the share of those terms that it is given instead
KEPT_ANALYSES = 3  # the convexity check, the method and the last face


class SparseLDL:
    """Factorises one matrix with changing diagonals. `signs` are the pivots', or zero where they are not known.

    The nodes marked `first`, no two of them neighbours, are eliminated first.
    """

    def __init__(self, matrix: Symmetric, signs: Sides, context: Context, first: Mask | None = None) -> None:
        self._matrix, self._signs, self._context = matrix, signs, context
        known = next((known for known in context.analyses if known.matches(matrix.graph, first)), None)
        context.spend(0.0 if known else costs.ordering(matrix.graph.order, matrix.values.size))
        self.analysis: Analysis = known or Analysis(matrix.graph, first, context.poll)
        context.analyses[:] = [self.analysis, *(other for other in context.analyses if other is not known)]
        del context.analyses[KEPT_ANALYSES:]
        self._layout: Layout | None = None
        self._uses = 0

    def factorise(self, shift: Vector) -> None:
        """Factorise the matrix plus diag(shift), in the place of the last factor."""
        analysis, context, self._uses = self.analysis, self._context, self._uses + 1
        context.count(analysis.factor_cost)
        analysis.expect(self._uses, context.poll)
        if (layout := analysis.layout) is not self._layout:
            memory.require(8.0 * layout.offsets[-1], f"A sparse factor of {analysis.tree.entries:.2g} entries")
            self._factor = Factor(layout, self._matrix.values, self._signs, NOISE, LIFT, HUGE)
            self._layout = layout
        factor = self._factor
        diagonal, lanes = self._matrix.diagonal + shift, len(layout.lanes) or 1
        in_lanes(lambda lane: factor.load(diagonal, lane, lanes), lanes)
        if layout.lanes:
            in_lanes(lambda lane: factor.thin_below(layout.lanes[lane]), lanes)
        factor.thin_rest()
        lanes = min(layout.threads, len(layout.tasks))
        in_lanes(lambda lane: factor.eliminate(lane, carry_on if lane else context.poll), lanes, factor.cancel)

    def solve(self, rhs: Vector) -> Vector:
        factor, layout = self._factor, self._layout
        assert layout is not None
        if not layout.lanes:
            return factor.solve(rhs)
        solution = np.empty(rhs.size)
        in_lanes(lambda lane: factor.solve_below(lane, layout.lanes[lane], layout.top, rhs), layout.threads)
        factor.solve_top(layout.top, solution)
        in_lanes(lambda lane: factor.solve_back(lane, layout.lanes[lane], solution), layout.threads)
        return solution

    @property
    def doubtful(self) -> int:
        """The pivots that were too small to trust, or of the wrong sign."""
        return int(np.count_nonzero(self._factor.report()[1]))

    @property
    def positive(self) -> int:
        """The pivots that are positive beyond doubt. If none was doubtful, so many eigenvalues are."""
        pivots, doubtful = self._factor.report()
        return int(np.count_nonzero((pivots > 0) & ~doubtful))
