"""A model's finite inequality limits as one system G v <= h on v = (x, Ax): the lower limits, then the upper."""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Mask, Sides, Vector, compact
from sparseqp.model import Model


class Inequalities:
    def __init__(self, model: Model) -> None:
        is_inequality = model.lower < model.upper
        is_inequality[: model.n] = True
        low, high = (np.flatnonzero(np.isfinite(limit) & is_inequality) for limit in (model.lower, model.upper))
        self.limits = np.concatenate([-model.lower[low], model.upper[high]])
        self.equal_rows = compact(np.flatnonzero(~is_inequality[model.n :]))
        self._low, self._high, self._split, self._size = compact(low), compact(high), low.size, is_inequality.size
        self._equalities = -(~is_inequality).astype(np.int8)

    def gather(self, values: Vector) -> Vector:
        """G v."""
        result = np.empty(self.limits.size)
        np.negative(values[self._low], out=result[: self._split])
        result[self._split :] = values[self._high]
        return result

    def scatter(self, values: Vector, signed: bool = True) -> Vector:
        """G' times the values, or |G|' times them."""
        result = np.zeros(self._size)
        result[self._low] = -values[: self._split] if signed else values[: self._split]
        result[self._high] += values[self._split :]
        return result

    def sides(self, active: Mask, force: Vector) -> Sides:
        """The working set of the equalities and the active inequalities; of two on one constraint, the stronger."""
        return np.sign(self.scatter(active * force)).astype(np.int8) + self._equalities
