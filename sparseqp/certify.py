"""The one judge of an answer. It trusts no method, and works on the caller's own data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from sparseqp import inputs
from sparseqp.arrays import Sparse, Vector, clip, dot, largest
from sparseqp.errors import InputError
from sparseqp.problem import Problem
from sparseqp.result import Certificate, Result, Status
from sparseqp.settings import Settings

# Each row and variable is judged against a size of its own, so that one huge entry cannot excuse a real violation
# elsewhere. A solve spreads rounding errors from the largest entry, so that size counts as at least a share of it,
# up to a cap. A row's terms count only with a share too: where they cancel, they excuse rounding and no more.
FLOOR_SHARE, FLOOR_CAP, CANCELLED_SHARE = 1e-6, 1e3, 1e-5
# A Farkas vector or a ray may miss its equations by this share of both its size and its margin.
PROOF_TOLERANCE = 1e-6
# That alone would pass a problem whose solution is merely large. So each equation must also hold to this share of
# its own terms: the proof is then exact for matrices whose entries differ from the caller's by no more than that.
PROOF_BACKWARD_ERROR = 1e-12
PROOF_NOISE = 2e-15  # and each entry of the proof may be off by a few roundings of its largest
# A margin below this share of the terms that sum to it could be rounding error alone.
ROUNDING = 1e-11


class Data(Protocol):
    """The parts of a quadratic program that are judged."""

    @property
    def P(self) -> Sparse: ...
    @property
    def q(self) -> Vector: ...
    @property
    def A(self) -> Sparse: ...
    @property
    def l(self) -> Vector: ...  # noqa: E743
    @property
    def u(self) -> Vector: ...
    @property
    def lb(self) -> Vector: ...
    @property
    def ub(self) -> Vector: ...


class Measures(NamedTuple):
    """How far a point is from optimal. Each excess is an error over what the tolerances allow, so 1 just passes."""

    objective: float
    primal_residual: float
    dual_residual: float
    signed_gap: float
    primal_excess: float
    dual_excess: float
    gap_excess: float
    relative: float  # the worst error over the size of its terms, whatever the tolerances

    @property
    def duality_gap(self) -> float:
        return abs(self.signed_gap)

    @property
    def excess(self) -> float:
        return max(self.primal_excess, self.dual_excess, self.gap_excess)

    def status(self, max_gap: float | None = None) -> Status | None:
        if self.excess <= 1:
            return Status.optimal
        if max_gap is not None and max(self.primal_excess, self.dual_excess) <= 1 and self.duality_gap <= max_gap:
            return Status.suboptimal
        return None


def usable(multiplier: Vector, lower: Vector, upper: Vector) -> Vector:
    """The multipliers without those that point at an infinite limit."""
    return multiplier * (((multiplier > 0) & (upper < np.inf)) | ((multiplier < 0) & (lower > -np.inf)))


def _support(multiplier: Vector, lower: Vector, upper: Vector, inner: Callable[..., Any] = dot) -> float:
    """The sum of usable multipliers times the limits that they point at."""
    limit = np.where(multiplier > 0, upper, lower)
    finite = np.isfinite(limit)
    return float(inner(multiplier, limit) if finite.all() else inner(multiplier[finite], limit[finite]))


def _floor(scale: float) -> float:
    return min(FLOOR_SHARE * scale, FLOOR_CAP)


def _ratio(error: float, allowed: float) -> float:
    return 0.0 if error == 0 else error / allowed if allowed > 0 and np.isfinite(error) else np.inf


def _magnitudes(matrix: Sparse) -> Sparse:
    return type(matrix)((np.abs(matrix.data), matrix.indices, matrix.indptr), shape=matrix.shape)


class Judge:
    """Tests points and proofs against one problem at one pair of tolerances."""

    def __init__(self, data: Data, eps_abs: float, eps_rel: float) -> None:
        self.data, self.eps_abs, self.eps_rel = data, eps_abs, eps_rel

    @cached_property
    def _At(self) -> Sparse:
        return self.data.At if hasattr(self.data, "At") else self.data.A.T

    def measure(self, x: Vector, y: Vector, z: Vector) -> Measures:
        data = self.data
        if largest(x, y, z) == np.inf:
            return Measures(np.nan, *[np.inf] * 7)
        y, z = usable(y, data.l, data.u), usable(z, data.lb, data.ub)
        Px, Ax, Aty = data.P @ x, data.A @ x, self._At @ y
        off_rows, off_bounds = Ax - clip(Ax, data.l, data.u), x - clip(x, data.lb, data.ub)
        stationarity = Px + data.q + Aty + z
        # Near rounding level the order of summation decides, so sum as a caller who checks with `@` would.
        inner: Callable[..., Any] = dot if self.eps_rel > 1e-13 else np.matmul
        supports = _support(y, data.l, data.u, inner), _support(z, data.lb, data.ub, inner)
        terms = np.array([inner(x, Px), inner(data.q, x), *supports])
        primal, dual, gap = largest(off_rows, off_bounds), largest(stationarity), float(terms.sum())

        primal_scale, dual_scale = largest(Ax, x), largest(Px, data.q, Aty, z)
        primal_excess, dual_excess = self._excess(primal, primal_scale), self._excess(dual, dual_scale)
        if primal_excess <= 1 < self._excess(primal, _floor(primal_scale)):
            own = np.concatenate([np.abs(Ax) + CANCELLED_SHARE * (_magnitudes(data.A) @ np.abs(x)), np.abs(x)])
            primal_excess = self._own_excess(np.concatenate([off_rows, off_bounds]), own, primal_scale)
        if dual_excess <= 1 < self._excess(dual, _floor(dual_scale)):
            own = np.abs(data.q) + _magnitudes(self._At) @ np.abs(y)
            dual_excess = self._own_excess(stationarity, own + np.abs(Px), dual_scale)
            if dual_excess > 1:  # Px may have cancelled
                dual_excess = self._own_excess(stationarity, own + _magnitudes(data.P) @ np.abs(x), dual_scale)
        objective = float(0.5 * terms[0] + terms[1])
        gap_excess = self._excess(abs(gap), largest(terms))
        relative = max(_ratio(primal, primal_scale), _ratio(dual, dual_scale), _ratio(abs(gap), largest(terms)))
        return Measures(objective, primal, dual, gap, primal_excess, dual_excess, gap_excess, relative)

    def _excess(self, error: float, scale: float) -> float:
        return _ratio(error, self.eps_abs + self.eps_rel * scale)

    def _own_excess(self, errors: Vector, own: Vector, scale: float) -> float:
        return largest(errors / (self.eps_abs + self.eps_rel * clip(own, _floor(scale), scale)))

    def _completed(self, y: Vector) -> tuple[Vector, Vector]:
        """Row multipliers, normalised, with the bound multipliers that best balance them."""
        y = usable(y / (largest(y) or 1.0), self.data.l, self.data.u)
        return y, usable(-(self._At @ y), self.data.lb, self.data.ub)

    def suggests_infeasible(self, y: Vector, tolerance: float) -> bool:
        """Whether row multipliers come near to a proof of infeasibility."""
        return self._nearly_farkas(*self._completed(y), tolerance)

    def _nearly_farkas(self, y: Vector, z: Vector, tolerance: float) -> bool:
        margin = -_support(y, self.data.l, self.data.u) - _support(z, self.data.lb, self.data.ub)
        return margin > 0 and largest(self._At @ y + z) <= tolerance * min(largest(y, z), margin)

    def farkas(self, y: Vector) -> Certificate | None:
        """Complete row multipliers into a checked proof of infeasibility, if they are one."""
        y, z = self._completed(y)
        return Certificate(np.zeros(z.size), y, z) if self.proves_infeasible(y, z) else None

    def proves_infeasible(self, y: Vector, z: Vector) -> bool:
        """Farkas: A'y + z = 0, while the support value of (y, z) is negative."""
        data = self.data
        y, z = usable(y, data.l, data.u), usable(z, data.lb, data.ub)
        if not self._nearly_farkas(y, z, PROOF_TOLERANCE):
            return False
        force = np.concatenate([y, z])
        limits = np.where(force > 0, np.concatenate([data.u, data.ub]), np.concatenate([data.l, data.lb]))
        terms = force[force != 0] * limits[force != 0]
        return bool(-terms.sum() > ROUNDING * np.abs(terms).sum()) and _is_rounding(self._At @ y + z, self._At, y)

    def suggests_ray(self, direction: Vector, tolerance: float) -> bool:
        """Whether a direction comes near to being a ray."""
        data = self.data
        allowed = tolerance * min(largest(direction), -dot(data.q, direction))
        if not 0 < allowed < np.inf or largest(_blocked(direction, data.lb, data.ub)) > allowed:
            return False
        return largest(data.P @ direction, _blocked(data.A @ direction, data.l, data.u)) <= allowed

    def ray(self, direction: Vector) -> Certificate | None:
        """Normalise a direction into a checked ray of unbounded descent, if it is one."""
        ray = direction - _blocked(direction, self.data.lb, self.data.ub)
        ray /= largest(ray) or 1.0
        return Certificate(ray, np.zeros(self.data.l.size), np.zeros(ray.size)) if self.is_ray(ray) else None

    def is_ray(self, ray: Vector) -> bool:
        """Pd = 0 and q'd < 0 along a direction d that no limit blocks."""
        data = self.data
        ray = ray - _blocked(ray, data.lb, data.ub)
        return (
            self.suggests_ray(ray, PROOF_TOLERANCE)
            and -dot(data.q, ray) > ROUNDING * dot(np.abs(data.q), np.abs(ray))
            and _is_rounding(data.P @ ray, data.P, ray)
            and _is_rounding(_blocked(data.A @ ray, data.l, data.u), data.A, ray)
        )


def _is_rounding(miss: Vector, matrix: Sparse, vector: Vector) -> bool:
    allowed = PROOF_BACKWARD_ERROR * np.abs(vector) + PROOF_NOISE * largest(vector)
    return bool(np.all(np.abs(miss) <= _magnitudes(matrix) @ allowed))


def _blocked(step: Vector, lower: Vector, upper: Vector) -> Vector:
    return np.where(np.isfinite(np.where(step > 0, upper, lower)), step, 0.0)


@dataclass(frozen=True)
class Verdict:
    """What `certify` found. It is true when something was proven; `status` says what, and is None otherwise."""

    status: Status | None
    objective: float
    primal_residual: float
    dual_residual: float
    duality_gap: float

    def __bool__(self) -> bool:
        return self.status is not None


def certify(
    problem: Problem,
    x: Result | Any,
    y: Any = None,
    z: Any = None,
    *,
    certificate: Certificate | None = None,
    eps_abs: float = 1e-8,
    eps_rel: float = 1e-8,
    max_gap: float | None = None,
) -> Verdict:
    """Judge an answer from any solver: a `Result`, or a point x with multipliers y and z (zero if absent).

    It checks feasibility, stationarity, the multipliers' signs and the duality gap, or else the certificate.
    These prove optimality for a convex problem; convexity itself is checked by `solve`.

    >>> certify(Problem([[2.0]], [-4.0], ub=1), x=[1.0], z=[2.0]).status
    <Status.optimal: 'optimal'>
    """
    Settings(eps_abs=eps_abs, eps_rel=eps_rel, max_gap=max_gap)
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a sparseqp.Problem, not {type(problem).__name__}")
    if isinstance(x, Result):
        y, z, certificate, x = x.y, x.z, x.certificate, x.x
    m, n = problem.A.shape
    x = inputs.vector("x", x, n)
    y = np.zeros(m) if y is None else inputs.vector("y", y, m)
    z = np.zeros(n) if z is None else inputs.vector("z", z, n)
    if certificate is not None:
        parts = zip("xyz", (certificate.x, certificate.y, certificate.z), (n, m, n), strict=True)
        certificate = Certificate(*(inputs.vector(f"certificate.{name}", part, size) for name, part, size in parts))
    judge = Judge(problem, eps_abs, eps_rel)
    return verdict(problem, judge, judge.measure(x, y, z), certificate, max_gap)


def verdict(
    problem: Problem, judge: Judge, measures: Measures, certificate: Certificate | None, max_gap: float | None
) -> Verdict:
    """The status that a measured point and a certificate prove between them."""
    status, objective = measures.status(max_gap), measures.objective + problem.offset
    if certificate is not None:
        if judge.proves_infeasible(certificate.y, certificate.z):
            status, objective = Status.infeasible, np.inf
        elif measures.primal_excess <= 1 and judge.is_ray(certificate.x):
            status, objective = Status.unbounded, -np.inf
    return Verdict(status, problem.objective_sign * objective + 0.0, *measures[1:3], measures.duality_gap)
