"""The adapter for rslab, a supernodal LDL' for matrices with much fill. No other module imports it."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Sparse, Vector
from sparseqp.linalg.matrices import with_values

# Nested dissection takes about as long as this many flops of factorisation for each stored entry, and is tried
# once a few factorisations would repay that.
DISSECTION_FLOPS_PER_ENTRY = 1e4


class Supernodal:
    """The symbolic analysis of one pattern, which can then factorise any values on it."""

    def __init__(self, upper: Sparse, long_degree: float) -> None:
        import rslab

        numbered = with_values(upper, np.arange(upper.nnz, dtype=np.float64)).tocsr()
        self._from_upper = numbered.data.astype(np.intp)
        lower = sp.csc_matrix((np.ones(upper.nnz), numbered.indices, numbered.indptr), shape=upper.shape)
        self._upper, self._diagonal_at = with_values(upper, np.zeros(0)), upper.indptr[1:] - 1
        alpha = long_degree / upper.shape[0] ** 0.5
        self._symbolic: Any = rslab.analyze(lower, path="ldlt", ordering="amd", amd_dense_alpha=alpha)
        self.flops = _flops(self._symbolic)
        self._lower = lower if self.flops > DISSECTION_FLOPS_PER_ENTRY * upper.nnz else None

    @classmethod
    def analyse(cls, upper: Sparse, long_degree: float) -> Supernodal | None:
        """None if rslab is absent or fails. Nodes with more than `long_degree` neighbours are ordered last."""
        try:
            return cls(upper, long_degree)
        except (ImportError, RuntimeError, ValueError):
            return None

    @property
    def entries(self) -> int:
        return int(self._symbolic.factor_nnz)

    def improve(self) -> None:
        """Try nested dissection where the factor is costly, and keep the better ordering."""
        if self._lower is not None:
            import rslab

            dissected, self._lower = rslab.analyze(self._lower, path="ldlt", ordering="metis"), None
            if (flops := _flops(dissected)) < self.flops:
                self._symbolic, self.flops = dissected, flops

    def _centring(self, values: Vector) -> Vector:
        """The scaling that centres each pivot's possible range on one.

        rslab replaces a pivot that is below rounding beside its block's largest entry. A regularised KKT matrix has
        true pivots that small: each lies between its diagonal entry and that plus what its neighbours can add.
        """
        least = np.maximum(np.abs(values[self._diagonal_at]), 1e-100)
        squares = with_values(self._upper, values**2)
        most = squares @ (1 / least) + squares.T @ (1 / least) + least
        return np.asarray((least * most) ** -0.25)

    def factorise(self, values: Vector) -> SupernodalFactor | None:
        try:
            scaling = self._centring(values)
            return SupernodalFactor(self._symbolic.factor(values[self._from_upper], force_accept=True, scaling=scaling))
        except (RuntimeError, ValueError):
            return None


class SupernodalFactor:
    def __init__(self, handle: Any) -> None:
        self._handle = handle

    def solve(self, rhs: Vector) -> Vector:
        return np.asarray(self._handle.solve(rhs))

    def positive_pivots(self) -> int:
        return int(self._handle.inertia[0])


def _flops(symbolic: Any) -> float:
    width, height = np.array(symbolic.front_dims, dtype=np.float64).reshape(-1, 2).T
    return float(np.sum(height**3 - (height - width) ** 3) / 3)
