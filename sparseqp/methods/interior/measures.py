"""An interior iterate, and how far it is from a solution."""

from __future__ import annotations

from typing import NamedTuple

from sparseqp.arrays import Vector
from sparseqp.methods.interior.inequalities import Inequalities
from sparseqp.methods.parts.newton import saddle_of
from sparseqp.model import Model, Point


class Variables(NamedTuple):
    """An iterate. `y` covers the equality rows; `force` holds the inequalities' multipliers."""

    x: Vector
    y: Vector
    slack: Vector
    force: Vector


class Residuals(NamedTuple):
    dual: Vector  # Px + q + A'y + z
    equalities: Vector  # Ax - b
    inequalities: Vector  # G v + slack - h


class Errors(NamedTuple):
    primal: float
    dual: float
    gap: float


class Primal(NamedTuple):
    equalities: Vector
    inequalities: Vector
    error: float  # the largest of those residuals, beyond rounding
    largest_row: float
    support: float  # h'force + b'y
    products: float  # slack'force
    active: int  # the limits whose force exceeds their slack


class Dual(NamedTuple):
    residual: Vector
    error: float  # its largest entry beyond rounding, or NaN
    largest_term: float
    largest_x: float
    largest_multiplier: float
    curvature: float  # x'Px
    slope: float  # q'x


class Measured(NamedTuple):
    point: Point
    residuals: Residuals
    errors: Errors
    scales: Errors  # the size of each error's terms
    relative: Errors
    objective: float
    products: float
    multipliers: float  # their size
    is_gap_negative: bool  # as it becomes when the iterates diverge
    active: int


def measure(model: Model, limits: Inequalities, now: Variables, least_objective: float) -> Measured:
    """The gap is measured against the objective's terms plus `least_objective`."""
    multipliers = limits.passes.multipliers(now.force, now.y)
    point = Point(now.x, multipliers[model.n :], multipliers[: model.n])
    Px, Aty, Ax = saddle_of(model).products(point.x, point.y)
    dual = Dual(*limits.passes.dual_residual(now.x, Px, model.q, Aty, multipliers))
    primal = Primal(*limits.passes.primal_residuals(now.x, Ax, now.y, now.slack, now.force))
    gap = dual.curvature + dual.slope + primal.support
    errors = Errors(primal.error, dual.error, max(abs(gap), primal.products))
    scales = Errors(
        primal=1 + max(dual.largest_x, primal.largest_row),
        dual=1 + dual.largest_term,
        gap=least_objective + max(abs(dual.curvature), abs(dual.slope)),
    )
    return Measured(
        point=point,
        residuals=Residuals(dual.residual, primal.equalities, primal.inequalities),
        errors=errors,
        scales=scales,
        relative=Errors(errors.primal / scales.primal, errors.dual / scales.dual, errors.gap / scales.gap),
        objective=0.5 * dual.curvature + dual.slope,
        products=primal.products,
        multipliers=1 + dual.largest_multiplier,
        is_gap_negative=gap < 0,
        active=primal.active + now.y.size,
    )
