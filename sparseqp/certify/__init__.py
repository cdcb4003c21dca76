"""The one check of an answer. It trusts no method, and works on the caller's own data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sparseqp import inputs
from sparseqp.certify.optimality import Measures, usable
from sparseqp.certify.proofs import Judge
from sparseqp.problem import Problem, in_order, unchanged
from sparseqp.result import Certificate, Result, Status
from sparseqp.settings import Settings

__all__ = ["Judge", "Measures", "Verdict", "certify", "usable", "verdict"]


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
    """Check an answer from any solver: a `Result`, or a point x with multipliers y and z (zero if absent).

    It checks feasibility, stationarity, the multipliers' signs and the duality gap, or else the certificate.
    These prove optimality for a convex problem; convexity itself is checked by `solve`.
    pandas data are paired with the problem's variables and rows by label.

    >>> certify(Problem([[2.0]], [-4.0], ub=1), x=[1.0], z=[2.0]).status
    <Status.optimal: 'optimal'>
    """
    Settings(eps_abs=eps_abs, eps_rel=eps_rel, max_gap=max_gap)
    problem = unchanged(problem)
    if isinstance(x, Result):
        y = x.y
        z = x.z
        certificate = x.certificate
        x = x.x
    m, n = problem.A.shape
    x = inputs.vector("x", in_order(problem, "x", x), n)
    y = np.zeros(m) if y is None else inputs.vector("y", in_order(problem, "y", y, rows=True), m)
    z = np.zeros(n) if z is None else inputs.vector("z", in_order(problem, "z", z), n)
    if certificate is not None:
        parts = zip("xyz", (certificate.x, certificate.y, certificate.z), (n, m, n), strict=True)
        certificate = Certificate(*(inputs.vector(f"certificate.{name}", part, size) for name, part, size in parts))
    judge = Judge(problem, eps_abs, eps_rel)
    with np.errstate(all="ignore"):  # what overflows fails
        return verdict(problem, judge, judge.measure(x, y, z), certificate, max_gap)


def verdict(
    problem: Problem, judge: Judge, measures: Measures, certificate: Certificate | None, max_gap: float | None
) -> Verdict:
    """The status that a measured point and a certificate prove between them."""
    status = measures.status(max_gap)
    objective = measures.objective + problem.offset
    if certificate is not None:
        if judge.proves_infeasible(certificate.y, certificate.z):
            status = Status.infeasible
            objective = np.inf
        elif measures.primal_excess <= 1 and judge.is_ray(certificate.x):
            status = Status.unbounded
            objective = -np.inf
    return Verdict(status, problem.objective_sign * objective + 0.0, *measures[1:4])
