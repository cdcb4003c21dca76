"""A model's finite inequality limits as one system G v <= h on v = (x, Ax): the lower limits, then the upper."""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Mask, Sides, Vector
from sparseqp.kernels.limits import Limits
from sparseqp.linalg import costs
from sparseqp.machine import threads
from sparseqp.model import Model


class Inequalities:
    def __init__(self, model: Model) -> None:
        is_inequality = model.lower < model.upper
        is_inequality[: model.n] = True
        low, high = (np.flatnonzero(np.isfinite(limit) & is_inequality) for limit in (model.lower, model.upper))
        self.limits = np.concatenate([-model.lower[low], model.upper[high]])
        self.equal_rows = np.flatnonzero(~is_inequality[model.n :]).astype(np.int32)
        self._at = np.concatenate([low, high], dtype=np.int32)
        self._split = low.size
        b = model.l[self.equal_rows]
        sharing = threads.sharing(costs.INTERIOR_ENTRY * (self._at.size + is_inequality.size))
        self.passes = Limits(self._at, low.size, self.limits, self.equal_rows, b, model.n, model.m, sharing)

    def gather(self, values: Vector) -> Vector:
        """G v."""
        result = values.take(self._at)
        result[: self._split] *= -1
        return result

    def sides(self, active: Mask, force: Vector) -> Sides:
        """The working set of the equalities and the active inequalities; of two on one constraint, the stronger."""
        return np.sign(self.passes.multipliers(active * force, np.full(self.equal_rows.size, -1.0))).astype(np.int8)
