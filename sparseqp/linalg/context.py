"""What the factorisations of one solver share: the back end, a count, and orderings worth keeping."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sparseqp.machine.backend import Backend


class Context:
    """Passed to everything that factorises. One solver owns one, so separate solvers share nothing."""

    def __init__(self, backend: Backend | None = None) -> None:
        self.backend = backend or Backend()
        self.factorisations = 0
        self.work = 0.0  # all that has been done, by `costs`
        self.analyses: list[Any] = []
        self.poll: Callable[[], None] = carry_on  # called inside long loops; raises when time or a budget is up

    def spend(self, cost: float) -> None:
        """Announce some work. This raises if there is no time or budget for it."""
        self.work += cost
        self.poll()

    def count(self, cost: float) -> None:
        """Announce a factorisation."""
        self.spend(cost)
        self.factorisations += 1


def carry_on() -> None:
    """The poll of a context that has no time limit."""
