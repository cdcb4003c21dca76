"""The problem in some of the variables, with the others held where they are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sparseqp.arrays import Indices, Vector
from sparseqp.linalg import costs
from sparseqp.linalg.operators.hessians import Hessian
from sparseqp.methods.parts.curvature import refuse_downward
from sparseqp.methods.parts.groups import Groups
from sparseqp.model import Model


@dataclass(frozen=True)
class Piece:
    """Minimise over `groups` from x, where the gradient is `gradient`. These are the model's variables `at`."""

    model: Model
    P: Hessian
    groups: Groups
    x: Vector
    gradient: Vector
    at: Indices

    def part(self, keep: Indices, P: Hessian | None = None) -> Piece:
        """The piece in the kept variables. Pass their block of P if it is at hand."""
        if keep.size == self.x.size:
            return self
        P = P or self.P.principal(keep)
        return Piece(self.model, P, self.groups.subset(keep, self.x), self.x[keep], self.gradient[keep], self.at[keep])

    @property
    def step_cost(self) -> float:
        """Of a gradient step or of a conjugate gradient."""
        return self.P.product_cost + costs.gradient_passes(self.x.size, self.groups.totals.size)

    def moved(self, x: Vector, gradient: Vector) -> Piece:
        return Piece(self.model, self.P, self.groups, x, gradient, self.at)

    def refuse_downward(self, direction: Vector) -> None:
        refuse_downward(self.model, self.embedded(direction))

    def embedded(self, values: Vector, into: Vector | None = None) -> Vector:
        """A vector over all of the model's variables."""
        full = np.zeros(self.model.n) if into is None else into.copy()
        full[self.at] = values
        return full
