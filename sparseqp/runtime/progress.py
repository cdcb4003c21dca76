"""The limits and the record of one solve."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import NamedTuple

from sparseqp.model import Point
from sparseqp.presolve.transform import Path, limits_held_by, restore
from sparseqp.result import Iteration, Status
from sparseqp.runtime.bet import Bet
from sparseqp.settings import Settings


class Halt(Exception):
    """Unwinds a method when a limit is reached or the callback asks to stop."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Held(NamedTuple):
    """The point that a method would go on from, and the way from the caller's problem to its model."""

    path: Path
    point: Point


class Progress:
    """The limits and the record of one solve, shared by every method that takes part."""

    def __init__(self, settings: Settings, started: float, show: Callable[[Iteration], None] | None = None) -> None:
        self.settings = settings
        self.started = started
        self.show = show
        self.history: list[Iteration] = []
        self.method = settings.method
        self.held: Held | None = None
        self.bets: list[Bet] = []  # those that are running, the outermost first
        self.in_callback = False  # whether an exception on its way is the caller's own
        self.sign = 1  # from the minimised objective to the one that the caller reads
        self._counted: tuple[Path, int] = (), 0

    def seconds(self) -> float:
        return time.perf_counter() - self.started

    def latest(self, depth: int = 0) -> Point | None:
        """The held point, for the model so many transforms from the caller's problem."""
        return None if self.held is None else restore(self.held.path[depth:], self.held.point)

    def held_by_presolve(self, path: Path) -> int:
        """The caller's active limits that a method at the end of this path does not see."""
        if self._counted[0] is not path:
            self._counted = path, limits_held_by(path)
        return self._counted[1]

    def require_an_iteration(self) -> None:
        if self.settings.max_iter == len(self.history):
            raise Halt(Status.iteration_limit)

    def record(self, iteration: Iteration, for_callback: Iteration | None) -> None:
        self.history.append(iteration)
        if self.show is not None:
            self.show(iteration)
        if for_callback is not None and self.settings.callback is not None:
            self.in_callback = True
            stop = bool(self.settings.callback(for_callback))
            self.in_callback = False
            if stop:
                raise Halt(Status.stopped)
        self.poll()

    def poll(self) -> None:
        for bet in self.bets:
            bet.check()
        if self.settings.time_limit is not None and self.seconds() >= self.settings.time_limit:
            raise Halt(Status.time_limit)
