"""What a `Solver` remembers between solves."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from sparseqp.arrays import Mask
from sparseqp.model import Guess, Matrices
from sparseqp.result import Result
from sparseqp.runtime.bet import Losses


@dataclass
class Memory:
    matrices: Matrices  # with their reductions, scalings, orderings and factors
    guess: Guess | None = None  # where the last solve ended
    result: Result | None = None  # for the present problem
    method: str = "auto"  # that result's, as it was asked for
    checked: bool = False  # whether its convexity was
    losses: defaultdict[str, Losses] = field(default_factory=lambda: defaultdict(Losses))  # of each bet
    waiting: Mask | None = None  # what sifting left out
    screen: Mask | None = None  # the rows that screening kept
    penalty: float = 0.0  # where `block` was cut short
    suspended: Any = field(default=None, repr=False)  # and the state of the primal-dual method

    def with_matrices(self, matrices: Matrices) -> Memory:
        """The part of it that does not rest on the old matrices."""
        return Memory(matrices, self.guess, self.result, self.method, self.checked)
