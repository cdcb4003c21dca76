"""What the factorisations of one solver share: the back end, a count, and orderings worth keeping."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sparseqp.linalg.backend import Backend


class Context:
    """Passed to everything that factorises. One solver owns one, so separate solvers share nothing."""

    def __init__(self, backend: Backend | None = None) -> None:
        self.backend = backend or Backend()
        self.factorisations = 0
        self.last_cost = 0.0  # of a factorisation, in estimated seconds: a clock would make solves irreproducible
        self.analyses: list[Any] = []
        self.poll: Callable[[], None] = carry_on  # called inside long loops; raises when time is up

    def count(self, cost: float = 0.0) -> None:
        """Record a factorisation, with its cost if that may be large beside a solve's."""
        self.factorisations += 1
        self.last_cost = cost


def carry_on() -> None:
    """The poll of a context that has no time limit."""
