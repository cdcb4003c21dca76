"""The problem in some of the variables, with the others held where they are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sparseqp.arrays import Indices, Sparse, Vector
from sparseqp.linalg.dense import DenseSymmetric
from sparseqp.linalg.matrices import submatrix
from sparseqp.methods.groups import Groups
from sparseqp.methods.watch import watch
from sparseqp.model import Model


@dataclass(frozen=True)
class Piece:
    """Minimise over `groups` from x, where the gradient is `gradient`. These are the model's variables `at`."""

    model: Model
    P: Sparse | DenseSymmetric
    groups: Groups
    x: Vector
    gradient: Vector
    at: Indices

    def part(self, keep: Indices, P: Sparse | DenseSymmetric | None = None) -> Piece:
        """The piece in the kept variables. Pass their block of P if it is at hand."""
        if keep.size == self.x.size:
            return self
        if P is None:
            P = self.P.principal(keep) if isinstance(self.P, DenseSymmetric) else submatrix(self.P, keep, keep)
        return Piece(self.model, P, self.groups.subset(keep, self.x), self.x[keep], self.gradient[keep], self.at[keep])

    def moved(self, x: Vector, gradient: Vector) -> Piece:
        return Piece(self.model, self.P, self.groups, x, gradient, self.at)

    def watch(self, direction: Vector) -> None:
        watch(self.model, self.embedded(direction))

    def embedded(self, values: Vector, into: Vector | None = None) -> Vector:
        """A vector over all of the model's variables."""
        full = np.zeros(self.model.n) if into is None else into.copy()
        full[self.at] = values
        return full
