"""Hold the answer to a substituted problem to the tolerances of the whole one.

Substituting changes the terms that the relative tolerance is measured against, and squares the condition. Tighter
tolerances on the small problem cure the first. Only the second needs the whole problem, whose factor may be huge.
"""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any

from sparseqp.arrays import Vector
from sparseqp.certify import certify
from sparseqp.interfaces.substitution import Substitution
from sparseqp.problem import Problem
from sparseqp.result import Result, Status
from sparseqp.settings import Settings
from sparseqp.solver import solve

TIGHTER = 1e-5  # takes the default tolerances close to rounding error, so that one more solve is enough
UNINTERRUPTED = (Status.optimal, Status.stalled)


def confirmed(
    whole: Problem, substitution: Substitution, small: Problem, result: Result, settings: Settings, began: float
) -> tuple[Result, tuple[Vector, Vector, Vector]]:
    """The final result, and its x, y and z in the whole problem. `began` is when the time limit started."""
    point = substitution.restore(whole, result.x, result.y, result.z)
    if not substitution.rows.size:
        return result, point
    tolerances: dict[str, Any] = {"eps_abs": settings.eps_abs, "eps_rel": settings.eps_rel}
    if result.status == Status.optimal and not certify(whole, *point, **tolerances):
        method = "projection" if result.method == "projection" else settings.method
        tight = replace(settings, method=method, eps_abs=TIGHTER * settings.eps_abs, eps_rel=TIGHTER * settings.eps_rel)
        result = _continued(small, result, result, tight, began)
        point = substitution.restore(whole, result.x, result.y, result.z)
    if certify(whole, *point, **tolerances):
        return replace(result, status=Status.optimal), point
    if result.status not in UNINTERRUPTED:
        return result, point
    if settings.method == "projection":  # it cannot take the auxiliary rows, and the caller wants no other method
        return replace(result, status=Status.stalled), point
    result = _continued(whole, result, point[0], settings, began)
    return result, (result.x.copy(), result.y.copy(), result.z)


def _continued(problem: Problem, earlier: Result, start: Any, settings: Settings, began: float) -> Result:
    """Solve within what the earlier result has left of the limits. Convexity has been checked by then."""
    keywords = vars(settings) | {"check_convexity": False}
    for limit, used in (("time_limit", time.perf_counter() - began), ("max_iter", earlier.iterations)):
        if keywords[limit] is not None:
            keywords[limit] = max(keywords[limit] - used, 0)
    later = solve(problem, start=start, **keywords)
    return replace(later, iterations=earlier.iterations + later.iterations)
