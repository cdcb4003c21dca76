"""The continuous relaxation: each discrete variable may take any value between the least and the most that it could."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from sparseqp.arrays import Vector

__all__ = ["CONTINUOUS_ONLY", "Discrete"]

CONTINUOUS_ONLY = (
    "sparseqp takes no integer variables, only continuous ones; --relax, or read(..., relax=True), gives the relaxation"
)


@dataclass
class Discrete:
    """The variables whose kind implies bounds. An integer one just keeps those that it has."""

    binary: list[int] = field(default_factory=list)
    semicontinuous: list[int] = field(default_factory=list)  # zero, or else within the bounds

    def relax(self, lower: Vector, upper: Vector) -> None:
        """Change the bounds, in place, to those of the relaxation."""
        lower[self.binary] = np.maximum(lower[self.binary], 0.0)
        upper[self.binary] = np.minimum(upper[self.binary], 1.0)
        lower[self.semicontinuous] = np.minimum(lower[self.semicontinuous], 0.0)
        upper[self.semicontinuous] = np.maximum(upper[self.semicontinuous], 0.0)
