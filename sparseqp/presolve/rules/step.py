"""What every step of the elimination offers, and the answer that passes back through the steps."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from sparseqp.arrays import Indices, Sides, Vector, clip
from sparseqp.presolve.lines import ROUNDING
from sparseqp.presolve.rules.state import Pattern, Vectors

RAY_NOISE = 1e-12  # of its terms: a ray may miss a row by this much, and must not then move the row's slack


class Answer:
    """A point on its way back. What has not been restored yet is zero.

    A ray and a Farkas vector go the same way as `homogeneous` points: of the model with zero costs and finite limits.
    """

    def __init__(self, x: Vector, force: Vector, homogeneous: bool, on_face: bool) -> None:
        self.x = x
        self.force = force
        self.z = force[: x.size]
        self.y = force[x.size :]
        self._homogeneous = homogeneous
        self._on_face = on_face

    def data(self, values: Vector) -> Vector:
        """Costs or limits, as they apply to this answer."""
        return np.where(np.isfinite(values), 0.0, values) if self._homogeneous else values

    def place(self, variables: Indices, values: Vector, sizes: Vector, lb: Vector, ub: Vector) -> None:
        """Set variables, computed from terms of the given sizes, within their bounds and exactly on those that hold."""
        if self._homogeneous:  # a direction may be a method's step, which bounds do not block as they do a ray
            values = np.where(np.abs(values) <= RAY_NOISE * sizes, 0.0, values)
        else:
            noise = ROUNDING * sizes
            values = np.where(values - lb <= noise, lb, np.where(ub - values <= noise, ub, values))
        if self._on_face:
            z = self.z[variables]
            values = np.where(z < 0, lb, np.where(z > 0, ub, values))
        self.x[variables] = values

    def keep_signs(self, variables: Indices, sides: Sides) -> None:
        """Clear the multipliers that only rounding can have turned away from their sides."""
        self.z[variables] = sides * clip(sides * self.z[variables], 0.0, np.inf)


class Step(ABC):
    """Independent reductions of one kind. It is made from the matrices; `take` records what depends on the vectors."""

    @abstractmethod
    def take(self, vectors: Vectors) -> bool:
        """Change the vectors. False if the step does not hold for them; they are then of no further use."""

    def reshape(self, pattern: Pattern) -> None:  # noqa: B027
        """Change the matrices."""

    def undo(self, answer: Answer) -> None:  # noqa: B027
        """Turn an answer of the model after this step into one of the model before it."""

    def undo_sides(self, sides: Sides) -> None:  # noqa: B027
        """The same for a working set."""

    def carry(self, force: Vector, sides: Sides) -> None:  # noqa: B027
        """Take the multipliers and the working set of a start forwards through this step."""
