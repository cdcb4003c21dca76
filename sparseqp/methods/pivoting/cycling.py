"""Notice when a pivoting method returns to a working set without having gained anything."""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Sides

GAIN = 1e-13  # a smaller relative fall in the merit is rounding error
STEPS_PER_CONSTRAINT = 20  # no problem needs so many; but a noisy merit can seem to fall for ever


class CycleWatch:
    def __init__(self, size: int) -> None:
        self._least = np.inf
        self._seen = set[int]()
        self._patience = 200 + 2 * size
        self.repeats = 0
        self._left = self._patience + STEPS_PER_CONSTRAINT * size

    def note(self, merit: float, state: Sides) -> None:
        if merit < self._least - GAIN * abs(merit):
            self._least = merit
            self._seen = set()
            self.repeats = 0
        self._left -= 1
        key = hash(state.tobytes())
        self.repeats += key in self._seen
        self._seen.add(key)

    @property
    def hopeless(self) -> bool:
        """Even the rule against cycling has not helped, so rounding errors are in charge."""
        return self.repeats > self._patience or self._left <= 0
