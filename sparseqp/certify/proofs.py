"""Whether a Farkas vector proves infeasibility, or a ray unboundedness."""

from __future__ import annotations

from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Vector, dot, largest
from sparseqp.certify.optimality import OptimalityJudge, Support, support, usable
from sparseqp.kernels import sums
from sparseqp.result import Certificate

# A Farkas vector or a ray may miss its equations by this share of both its size and its margin.
PROOF_TOLERANCE = 1e-6
# That alone would pass a problem whose solution is merely large. So each equation must also hold to this share of
# its own terms: the proof is then exact for matrices whose entries differ from the caller's by no more than that.
PROOF_BACKWARD_ERROR = 1e-12
PROOF_NOISE = 2e-15  # and each entry of the proof may be off by a few roundings of its largest
# The margin, as a share of the terms that sum to it, must be this many times the share that the equations do miss.
MARGIN, LEAST_MISS = 3, 1e-16
UNDERFLOW = 1e-290  # products below this lose digits, so a proof whose terms are tiny is lifted by a power of two
TINY, LIFT = 1e-200, 2.0**400
RAY_TRIALS = 8  # of the multiples that pass in float64, so many get the full test
RAY_MULTIPLES = np.linspace(1, 0.5, 256, endpoint=False)

Operator = Callable[[Vector], Vector]


class Equations(NamedTuple):
    """Those that a proof should satisfy."""

    misses: Vector
    terms: Vector  # the size of what each one sums


class Judge(OptimalityJudge):
    """Tests points, and proofs that there is no optimal one."""

    def _completed(self, y: Vector) -> tuple[Vector, Vector]:
        """Row multipliers, normalised, with the bound multipliers that best balance them."""
        y = usable(y / (largest(y) or 1.0), self.data.l, self.data.u)
        y *= LIFT if 0 < largest(self.At.magnitudes(y)) < TINY else 1.0
        return y, usable(-(self.At @ y), self.data.lb, self.data.ub)

    def suggests_infeasible(self, y: Vector, tolerance: float) -> bool:
        """Whether row multipliers come near to a proof of infeasibility."""
        data = self.data
        on_rows = support(y, data.l, data.u)
        pull = -(self.At @ on_rows.multipliers)
        on_bounds = support(pull, data.lb, data.ub)
        margin = -on_rows.value - on_bounds.value
        size = largest(on_rows.multipliers, on_bounds.multipliers)
        return margin > 0 and largest(on_bounds.multipliers - pull) <= tolerance * min(size, margin)

    def farkas(self, y: Vector) -> Certificate | None:
        """Complete row multipliers into a checked proof of infeasibility, if they are one."""
        y, z = self._completed(y)
        return Certificate(np.zeros(z.size), y, z) if self.proves_infeasible(y, z) else None

    def proves_infeasible(self, y: Vector, z: Vector) -> bool:
        """Farkas: A'y + z = 0, while the support value of (y, z) is negative."""
        data = self.data
        on_rows = support(y, data.l, data.u)
        on_bounds = support(z, data.lb, data.ub)
        y = on_rows.multipliers
        z = on_bounds.multipliers
        margin = _margin(on_rows, on_bounds)
        miss = z.copy()
        sums.add_image(self.At, y, miss, np.zeros(z.size))
        if not largest(miss) <= PROOF_TOLERANCE * min(largest(y, z), margin):
            return False
        limits = np.where(y > 0, data.u, np.where(y < 0, data.l, 0.0))
        doubt = dot(np.abs(limits), _leeway(y, miss, self.At.magnitudes, self.A.magnitudes))
        balance = Equations(miss, self.At.magnitudes(_blurred(y)))
        return _outweighs(margin, on_rows.terms + on_bounds.terms, doubt, balance)

    def margin(self, proof: Certificate) -> float:
        """Minus the support value of a Farkas vector."""
        data = self.data
        return _margin(support(proof.y, data.l, data.u), support(proof.z, data.lb, data.ub))

    def mismatch(self, proof: Certificate) -> float:
        """The share of their size by which the rows' limits would have to move, for a Farkas vector to fail."""
        row_terms = support(proof.y, self.data.l, self.data.u).terms
        return self.margin(proof) / row_terms if row_terms else np.inf

    def suggests_ray(self, direction: Vector, tolerance: float) -> bool:
        """Whether a direction comes near to being a ray."""
        data = self.data
        allowed = tolerance * min(largest(direction), -dot(data.q, direction))
        if not 0 < allowed < np.inf or largest(_blocked(direction, data.lb, data.ub)) > allowed:
            return False
        return largest(self.objective.hessian_times(direction), _blocked(self.A @ direction, data.l, data.u)) <= allowed

    def ray(self, direction: Vector) -> Certificate | None:
        """Normalise a direction into a checked ray of unbounded descent, if it is one."""
        ray = direction - _blocked(direction, self.data.lb, self.data.ub)
        ray /= largest(ray) or 1.0
        if not (self.suggests_ray(ray, 1.0) and self._is_ray_but_for_rounding(ray)):
            return None
        # Callers check a ray in float64, where the rounding of large terms can fail a true one. Each multiple of it
        # rounds in its own way.
        multiples = (factor * ray for factor in RAY_MULTIPLES)
        passing = (multiple for multiple in multiples if self.suggests_ray(multiple, PROOF_TOLERANCE))
        for multiple in islice(passing, RAY_TRIALS):
            if self.is_ray(multiple):
                return Certificate(multiple, np.zeros(self.data.l.size), np.zeros(ray.size))
        return None

    def _is_ray_but_for_rounding(self, ray: Vector) -> bool:
        bend = np.abs(self.objective.hessian_times(ray))
        blocked = np.abs(_blocked(self.A @ ray, self.data.l, self.data.u))
        sizes = PROOF_BACKWARD_ERROR * _blurred(ray)
        return bool(
            (bend <= 2 * self.objective.hessian_terms(sizes)).all() and (blocked <= 2 * self.A.magnitudes(sizes)).all()
        )

    def is_ray(self, ray: Vector) -> bool:
        """Pd = 0 and q'd < 0 along a direction d that no limit blocks."""
        data = self.data
        ray = (ray - _blocked(ray, data.lb, data.ub)) * (LIFT if largest(data.q) < TINY else 1.0)
        if not self.suggests_ray(ray, PROOF_TOLERANCE):
            return False
        # The rounding of large entries of P can swallow what the small ones make of a direction. So the exact product
        # must pass too, unless the curvature is no more than rounding a true ray would leave.
        image = self.objective.exact_image(ray)
        is_flat = dot(ray, image) <= PROOF_NOISE**2 * dot(np.abs(ray), self.objective.hessian_terms(ray))
        if not (is_flat or largest(image) <= PROOF_TOLERANCE * min(largest(ray), -dot(data.q, ray))):
            return False
        bend = Equations(self.objective.hessian_times(ray), self.objective.hessian_terms(_blurred(ray)))
        rows = Equations(_blocked(self.A @ ray, data.l, data.u), self.A.magnitudes(_blurred(ray)))
        leeway = _leeway(ray, rows.misses, self.A.magnitudes, self.At.magnitudes)
        leeway += _leeway(ray, bend.misses, self.objective.hessian_terms, self.objective.hessian_terms)
        prices = np.abs(data.q)
        margin = -sum(sums.exact_dot(data.q, ray))
        return _outweighs(margin, dot(prices, np.abs(ray)), dot(prices, leeway), bend, rows)


def _margin(on_rows: Support, on_bounds: Support) -> float:
    return -((on_rows.value + on_bounds.value) + (on_rows.remainder + on_bounds.remainder))


def _leeway(proof: Vector, miss: Vector, terms: Operator, transposed: Operator) -> Vector:
    """How much of each entry could be noise that its equations' misses and rounding hide. The operators multiply by
    the magnitudes of those equations' entries."""
    sizes = transposed(np.ones(miss.size))
    sizes[sizes == 0] = np.inf
    return np.fmin(transposed(np.abs(miss) + LEAST_MISS * terms(proof)) / sizes / sizes, np.abs(proof))


def _blurred(proof: Vector) -> Vector:
    return np.abs(proof) + PROOF_NOISE / PROOF_BACKWARD_ERROR * largest(proof)


def _outweighs(margin: float, terms: float, doubt: float, *equations: Equations) -> bool:
    """Whether the equations hold closely enough for this margin to count."""
    missed = max(largest(miss[miss != 0] / sizes[miss != 0]) for miss, sizes in equations)
    return missed <= PROOF_BACKWARD_ERROR and margin > max(
        MARGIN * max(missed, LEAST_MISS) * terms, MARGIN * doubt, UNDERFLOW
    )


def _blocked(step: Vector, lower: Vector, upper: Vector) -> Vector:
    return np.where(np.isfinite(np.where(step > 0, upper, lower)), step, 0.0)
