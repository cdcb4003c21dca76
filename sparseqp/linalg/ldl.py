"""Sparse LDL' of a definite or quasi-definite matrix: qdldl for little fill, a supernodal code for much."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import qdldl
import scipy.sparse as sp

from sparseqp.arrays import Sparse, Vector
from sparseqp.linalg import memory
from sparseqp.linalg.context import Context
from sparseqp.linalg.matrices import lengths
from sparseqp.linalg.supernodal import Supernodal, SupernodalFactor

SMALL_ORDER = 800  # even a full factor of this order takes qdldl little longer than a second analysis would
# The supernodal code spends about 0.7 microseconds on each column, and is then four times as fast for each flop.
SUPERNODAL_FLOPS_PER_COLUMN = 3000
# Minimum degree's time grows with the sum of the squared degrees. Past this sum for each entry, long rows go last.
ORDERING_WORK_PER_ENTRY = 150
FLOP_COST = 1.5e-10  # seconds, for the supernodal code
BYTES_PER_ENTRY = 20  # value, index and workspace
KEPT_ANALYSES = 3  # the convexity check, the method and the last face


class Analysis:
    """The ordering of one pattern, and the choice of library for it."""

    def __init__(self, upper: Sparse) -> None:
        self.indptr, self.indices = upper.indptr, upper.indices
        self.spare: Any = None  # a qdldl solver for this pattern that nobody is using
        self._upper, self._order = upper, upper.shape[0]

    @cached_property
    def _symbolic(self) -> tuple[Supernodal | None, bool]:
        long_degree, spoils_qdldl = _long_degree(self._upper)
        return Supernodal.analyse(self._upper, long_degree), spoils_qdldl

    @property
    def flops(self) -> float:
        """The cost of a factorisation; without a symbolic analysis, that of a full matrix."""
        found = self._symbolic[0]
        return self._order**3 / 3 if found is None else found.flops

    @property
    def entries(self) -> int:
        """The size of the factor; zero if it is small or unknown."""
        found = self._symbolic[0] if self._order > SMALL_ORDER else None
        return 0 if found is None else found.entries

    @cached_property
    def supernodal(self) -> Supernodal | None:
        """The supernodal analysis, if that library is the faster one here."""
        if self._order <= SMALL_ORDER:
            return None
        found, spoils_qdldl = self._symbolic
        return found if spoils_qdldl or self.flops > SUPERNODAL_FLOPS_PER_COLUMN * self._order else None

    def matches(self, upper: Sparse) -> bool:
        return np.array_equal(self.indptr, upper.indptr) and np.array_equal(self.indices, upper.indices)


def _long_degree(upper: Sparse) -> tuple[float, bool]:
    """The degree beyond which a node goes last, and whether qdldl's fixed rule would miss some of those."""
    standard = 10 * upper.shape[0] ** 0.5
    degrees = lengths(upper) + np.bincount(upper.indices, minlength=upper.shape[0]) - 2.0  # both count the diagonal
    long = np.sort(degrees[(degrees > 20 * degrees.mean()) & (degrees <= standard)])
    excess = np.cumsum(long**2) > ORDERING_WORK_PER_ENTRY * upper.nnz
    return (float(long[excess.argmax()]) / 2, True) if excess.any() else (standard, False)


class SparseLDL:
    """Factorises values on one pattern: a CSC upper triangle with every diagonal entry stored."""

    def __init__(self, upper: Sparse, context: Context) -> None:
        self._upper = sp.csc_matrix((upper.data.copy(), upper.indices, upper.indptr), shape=upper.shape)
        self._context = context
        self.analysis = next((known for known in context.analyses if known.matches(upper)), None) or Analysis(upper)
        others = [known for known in context.analyses if known is not self.analysis]
        context.analyses[:] = [self.analysis, *others][:KEPT_ANALYSES]
        self.diagonal_at = upper.indptr[1:] - 1
        self._simplicial, self.analysis.spare = self.analysis.spare, None
        self._supernodal: SupernodalFactor | None = None
        self._checked = False

    def __del__(self) -> None:
        if getattr(self, "_simplicial", None) is not None:
            self.analysis.spare = self._simplicial  # qdldl keeps its ordering inside its solver

    def factorise(self, values: Vector) -> bool:
        """False if a pivot vanished."""
        self._supernodal, symbolic = None, self.analysis.supernodal
        if symbolic is not None:
            self._context.poll()
            symbolic.improve()
        if not self._checked:
            entries = self.analysis.entries
            memory.require(BYTES_PER_ENTRY * entries, f"A sparse factor of {entries:.2g} entries")
            self._checked = True
        self._context.count(0.0 if symbolic is None else FLOP_COST * symbolic.flops)
        if symbolic is not None:
            self._supernodal = symbolic.factorise(values, self._context.poll)
        return self._supernodal is not None or self._factorise_simplicial(values)

    def _factorise_simplicial(self, values: Vector) -> bool:
        self._upper.data[:] = values
        try:
            if self._simplicial is None:
                self._simplicial = qdldl.Solver(self._upper, upper=True)
            else:
                self._simplicial.update(self._upper, upper=True)
        except (RuntimeError, ValueError):
            return False
        return True

    def solve(self, rhs: Vector) -> Vector:
        solution: Vector = (self._supernodal or self._simplicial).solve(rhs)
        return solution

    def positive_pivots(self) -> int:
        if self._supernodal is not None:
            return self._supernodal.positive_pivots()
        return int(np.count_nonzero(self._simplicial.factors()[1] > 0))
