"""Decide whether P is convex: exactly where that is cheap, and otherwise by a probe.

"Exactly" means by the signs of the pivots of P plus an allowance: first for our own rounding, and then, with a
warning, for that of the data. If P fails both, it is tried on the null space of the equalities (STOR 614, "The active
set method for quadratic programs", Theorem 1), where fixed variables count as equalities too.
"""

from __future__ import annotations

import sys
import warnings
from math import frexp, ldexp
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigvalsh, null_space

from sparseqp.arrays import Indices, Sparse, Vector, cached, largest, lines_of
from sparseqp.errors import CurvatureWarning, NonConvexError
from sparseqp.linalg.context import Context
from sparseqp.linalg.iterative.krylov import least_ritz_value
from sparseqp.linalg.operators.curvature import DATA_ROUNDING, OWN_ROUNDING, allowance, decimal_rounding, row_sizes
from sparseqp.linalg.operators.matrices import (
    diagonal_matrix,
    diagonal_of,
    row_product,
    scaled,
    segment_max,
    to_dense,
    with_values,
)
from sparseqp.linalg.systems.definite import Definite
from sparseqp.linalg.systems.saddle import Whole
from sparseqp.model import Model
from sparseqp.presolve.normalise import ORDINARY

CHEAP = 0.5  # seconds, by `costs`: such a factor is made even where no method will need one
PROBE_STEPS = 30  # Lanczos steps: they find a negative eigenvalue beyond about a hundredth of the largest
DENSE_ORDER = 500  # up to which eigenvalues and null spaces come from LAPACK
BISECTIONS = 9  # find a shift within sixteen decades to 8%
ROW_REGULARISATION = 1e-10


class Shortfall(NamedTuple):
    curvature: float  # of some direction, so it is at least the least eigenvalue
    shift: float  # a multiple of the identity that makes P semidefinite


class Curvature:
    """Tests P plus a diagonal. False is certain. True is certain too, unless P is only probed."""

    def __init__(self, P: Sparse, context: Context, exactly: bool) -> None:
        self.power = frexp(largest(P.data))[1]  # of two, by which P is divided if its allowances could leave the range
        self.power *= abs(self.power) > ORDINARY
        self.P = with_values(P, np.ldexp(P.data, -self.power)) if self.power else P
        self.sizes = row_sizes(self.P)
        self._diagonal = diagonal_of(self.P)
        self._context = context
        self._exactly = exactly
        self.is_certain = True

    @cached
    def _matrix(self) -> Definite | None:
        matrix = Definite(self.P, self._context)
        return matrix if self._exactly or matrix.form != "sparse" or matrix.estimate()[0] <= CHEAP else None

    def passes(self, shift: Vector) -> bool:
        diagonal = self._diagonal + shift
        if (diagonal + self._diagonal >= self.sizes).all():
            return True  # diagonally dominant
        if (diagonal <= 0).any():
            return False
        weights = diagonal**-0.5
        if (weights * (lines_of(self.P).magnitudes(weights) - np.abs(self._diagonal) * weights) <= 1).all():
            return True  # the same, in the units in which the diagonal is one
        if self._matrix is not None:
            return self._matrix.inverse(shift) is not None
        self.is_certain = False
        unit = scaled(self.P, weights, weights)
        pairs_pass = largest(unit.data) <= 1  # every principal minor of order two
        return bool(pairs_pass and _least_ritz_value(unit, shift * weights**2) >= 0)

    def shortfall(self) -> Shortfall:
        n = self.sizes.size
        if n <= DENSE_ORDER:
            least = float(eigvalsh(to_dense(self.P), subset_by_index=(0, 0))[0])
            return Shortfall(ldexp(least, self.power), ldexp(-1.1 * least, self.power))
        enough = float((self.sizes - self._diagonal - np.abs(self._diagonal)).max())  # by Gershgorin's discs
        short = max(-_least_ritz_value(self.P, np.zeros(n)), -self._diagonal.min(), 1e-16 * enough)
        for _ in range(0 if self._matrix is None else BISECTIONS):
            middle = (short * enough) ** 0.5
            short, enough = (short, middle) if self.passes(np.full(n, middle)) else (middle, enough)
        return Shortfall(ldexp(-short, self.power), ldexp(1.05 * enough, self.power))


class Finding(NamedTuple):
    semidefinite: bool  # but for the data's rounding
    is_certain: bool
    noise: float  # the share of a row's size that this rounding may be; zero if P needs no such allowance
    shortfall: Shortfall | None = None


def _examine(P: Sparse, context: Context, exactly: bool) -> Finding:
    if not P.nnz:
        return Finding(True, True, 0.0)
    curvature = Curvature(P, context, exactly)
    if curvature.passes(allowance(curvature.sizes, OWN_ROUNDING)):
        return Finding(True, curvature.is_certain, 0.0)
    shift = np.maximum(allowance(curvature.sizes, DATA_ROUNDING), decimal_rounding(curvature.P))
    if curvature.passes(shift):
        noise = largest(shift[curvature.sizes > 0] / curvature.sizes[curvature.sizes > 0])
        return Finding(True, curvature.is_certain, noise, curvature.shortfall())
    return Finding(False, True, 0.0)


def require_convex(model: Model, exactly: bool) -> None:
    """Raise unless P is semidefinite, at least on the null space of the equality rows. Warn if it is only nearly so."""
    matrices = model.matrices
    equal = (model.l == model.u).nonzero()[0]
    found = matrices.keep("convexity", lambda: _examine(model.P, model.context, exactly))
    if exactly and not found.is_certain:
        found = matrices.keep("exact convexity", lambda: _examine(model.P, model.context, True))
    if found.shortfall is not None and not matrices.noise:
        warnings.warn(
            f"P has an eigenvalue of about {found.shortfall.curvature:.2g}, which rounding of its entries would "
            "explain. It is solved as it is, so the answer is a minimum only to within that noise",
            CurvatureWarning,
            stacklevel=_callers_depth(),
        )
    matrices.definite = found.semidefinite
    matrices.noise = found.noise
    matrices.is_probed = not found.is_certain
    if found.semidefinite or (equal.size and matrices.keep("on rows", lambda: _is_convex_on(model, equal), equal)):
        return
    least, shift = Curvature(model.P, model.context, exactly).shortfall()
    raise NonConvexError(
        "P is not positive semidefinite"
        + (", even on the null space of the equality constraints" if equal.size else "")
        + f", so the problem is not convex: it has a direction of curvature {least:.2g}. If that comes from noise in"
        f" P, adding {shift:.2g} times the identity mends it."
    )


def _least_ritz_value(matrix: Sparse, shift: Vector) -> float:
    vector = 1 + 0.3 * np.random.default_rng(0).standard_normal(shift.size)  # a mesh's flattest direction is smooth
    matrix = row_product(matrix)
    return least_ritz_value(lambda v: matrix @ v + shift * v, vector, PROBE_STEPS)


def _callers_depth() -> int:
    """The stack level of the first frame outside this package."""
    frame = sys._getframe(1)
    depth = 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("sparseqp."):
        frame = frame.f_back
        depth += 1
    return depth


def _is_convex_on(model: Model, equal: Indices) -> bool:
    curvature = Curvature(model.P, model.context, exactly=True)
    sizes = curvature.sizes
    weights = np.where(sizes > 0, sizes, sizes.max()) ** -0.5
    P = scaled(curvature.P, weights, weights)
    shift = allowance(row_sizes(P), DATA_ROUNDING)
    A = sp.csr_array(model.A[equal] @ diagonal_matrix(weights))
    A = sp.csc_array(diagonal_matrix(1 / np.maximum(segment_max(np.abs(A.data), A.indptr), 1e-300)) @ A)
    if max(A.shape) <= DENSE_ORDER:
        Z = null_space(A.toarray())
        return bool(np.linalg.eigvalsh(Z.T @ (to_dense(P) + np.diag(shift)) @ Z).min(initial=0.0) >= 0)
    # The KKT matrix has one positive eigenvalue for each variable exactly when the reduced Hessian is definite.
    kkt = Whole(P, A, model.context, np.arange(sum(A.shape)) >= model.n, definite=False)
    kkt.inverse(np.concatenate([shift, np.full(equal.size, -ROW_REGULARISATION)]))
    return kkt.ldl.positive == model.n
