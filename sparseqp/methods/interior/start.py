"""Where the interior-point method starts, and how it corrects the scale of that start.

A start takes estimates of the slacks and the multipliers, and raises them until they are safely positive. What it
adds is its infeasibility, which relaxes the limits and the costs, and which the steps remove in proportion. The path
is short if that relaxation is about as large as the solution. If it is much smaller, the steps jam against the
boundary; if it is much larger, the path is needlessly long. The solution's size is not known, so the start is modest,
and is raised again when the iterates outgrow it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Vector, dot, largest, norm
from sparseqp.kernels.barrier import Uniform
from sparseqp.methods.interior.inequalities import Inequalities
from sparseqp.methods.interior.measures import Residuals, Variables
from sparseqp.methods.interior.system import BarrierSystem, Shares
from sparseqp.model import Model, Point

FAR = 1e3  # a limit beyond this, on an equilibrated model, is unlikely to matter and must not dominate the start
LEAST_SHIFT = 1e-4  # for estimates that are all zero
WARM_CAUTION, LEAST_WARM_TARGET = 3.0, 1e-8  # a warm start too near the boundary takes only tiny steps
OUTGROWN = 2.0  # relaxation times iterate, over the mean product: it is about one while the start's scale is right
HEADROOM = 30.0  # times the iterate's size, which a raised start adds
WEIGHTLESS = 1e-2  # of slack'force: with smaller costs than that, the path looks the same on every scale
LEAD = 100.0  # how much further than the products a residual may fall


class Relaxation(NamedTuple):
    """What was added to the slacks and to the forces, and the share of each that the steps have not yet removed."""

    slack: Vector
    force: Vector
    product: float  # the mean of slack * force at the start
    primal_left: float = 1.0
    dual_left: float = 1.0

    def after(self, primal_share: float, dual_share: float) -> Relaxation:
        """After a step that removes these shares of the residuals."""
        primal_left = self.primal_left * (1 - primal_share)
        dual_left = self.dual_left * (1 - dual_share)
        return Relaxation(self.slack, self.force, self.product, primal_left, dual_left)

    def shares(self, product: float, target: float) -> Shares:
        """The shares of the residuals that a step from this mean product to the target should remove.

        Where the solutions are unbounded, the iterates are about as large as the products over the relaxation. So a
        residual that is far ahead falls no faster than the products.
        """
        ahead = product / (LEAD * self.product)
        in_step = 1 - target / product if product else 1.0
        return Shares(in_step if self.primal_left < ahead else 1.0, in_step if self.dual_left < ahead else 1.0)


class Start(NamedTuple):
    variables: Variables
    relaxation: Relaxation


def cold(model: Model, limits: Inequalities, system: BarrierSystem) -> Start:
    """Minimise the objective plus the squared distances from the limits, and then move inside."""
    weights = np.maximum(1.0, np.abs(limits.limits) / FAR) ** -2.0
    estimate = _least_squares(model, limits, system, weights)
    if not weights.size:
        return _start(estimate, estimate.slack, estimate.force)
    near = weights == 1 if (weights == 1).any() else weights > 0
    slack = np.maximum(estimate.slack, 0.0) + (_mean_size(estimate.slack[near]) + LEAST_SHIFT)
    force = np.maximum(estimate.force, 0.0) + (_mean_size(estimate.force[near]) + LEAST_SHIFT)
    largest_product = FAR * np.mean((slack * force)[near])
    return _start(estimate, slack, np.minimum(force, largest_product / slack))


def warm(model: Model, limits: Inequalities, point: Point) -> Start:
    """Move a point onto the central path, as far from the boundary as the point is from being a solution."""
    slack = limits.limits - limits.gather(model.values(point.x))
    force = np.maximum(limits.gather(point.force), 0.0)
    estimate = Variables(point.x, point.y[limits.equal_rows], slack, force)
    error = largest(point.z - model.pull(point.x, point.y), np.minimum(slack, 0.0))
    least = max(WARM_CAUTION * error**2, LEAST_WARM_TARGET)
    target = np.maximum(least, slack * force)  # an interior point stays where it is
    # The pair with this product and the same difference.
    difference = slack - force
    larger = (np.abs(difference) + np.sqrt(difference**2 + 4 * target)) / 2
    slack = np.where(difference > 0, larger, target / larger)
    return _start(estimate, slack, target / slack)


def raised(now: Variables, relaxation: Relaxation, objective: float) -> Start | None:
    """A new start from this iterate, on its own scale. `objective` is the size of that function's terms.

    None if the iterate has not outgrown the last start, or if another scale would change nothing.
    """
    forces = _mean_size(now.force * relaxation.slack)
    slacks = _mean_size(now.slack * relaxation.force)
    products = dot(now.slack, now.force)
    growth = max(relaxation.primal_left * forces, relaxation.dual_left * slacks) * now.slack.size / products
    costs = objective + relaxation.dual_left * dot(relaxation.force, now.slack)
    if not (growth > OUTGROWN and costs > WEIGHTLESS * products):
        return None
    estimate = now._replace(
        slack=now.slack - relaxation.primal_left * relaxation.slack,
        force=now.force - relaxation.dual_left * relaxation.force,
    )
    slack = now.slack + HEADROOM * slacks / _mean_size(relaxation.force)
    force = now.force + HEADROOM * forces / _mean_size(relaxation.slack)
    largest_product = FAR * np.median(slack * force)
    return _start(estimate, slack, np.maximum(np.minimum(force, largest_product / slack), now.force))


def _start(estimate: Variables, slack: Vector, force: Vector) -> Start:
    product = dot(slack, force) / slack.size if slack.size else 1.0
    relaxation = Relaxation(np.abs(slack - estimate.slack), np.abs(force - estimate.force), product)
    return Start(Variables(estimate.x, estimate.y, slack, force), relaxation)


def _mean_size(values: Vector) -> float:
    """The root mean square, but not zero."""
    return max(norm(values) / values.size**0.5, 1e-300)


def _least_squares(model: Model, limits: Inequalities, system: BarrierSystem, weights: Vector) -> Variables:
    """The minimiser, on the equalities, of the objective plus the weighted squares of G v - h."""
    residuals = Residuals(model.q, -model.l[limits.equal_rows], -limits.limits)
    while True:
        system.factorise(np.ones(weights.size), weights)
        step = system.step(residuals, Uniform(0.0))
        if step.is_sound:
            beyond = step.rates.force  # G v - h
            return Variables(step.x, step.rows[limits.equal_rows], -beyond, weights * beyond)
        if not system.stiffen():
            return Variables(np.zeros(model.n), np.zeros(limits.equal_rows.size), limits.limits, 0 * weights)
