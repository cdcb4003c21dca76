"""The one rule for every route that may be quicker than the sure one, and may fail.

A bet may always spend a small share of its rival's cost. It may go on, up to a larger share, while the rate at which it
has lately gained forecasts an end sooner than the rival's. Work is counted, never timed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from sparseqp.linalg.context import Context

TRIAL, BUDGET = 0.15, 1.0
IN_SIGHT = 3  # an estimate stands so many times longer for a bet with no more than that to go
LONGEST_REST = 8


class Lost(Exception):
    """Unwinds the method that a bet was placed on."""

    def __init__(self, bet: Bet, reason: str) -> None:
        super().__init__(reason)
        self.bet = bet


class Losses:
    """A bet that goes on losing sits out ever more of the re-solves in between."""

    def __init__(self) -> None:
        self._in_a_row = self._rest = 0

    def is_resting(self) -> bool:
        """Each call counts as one solve."""
        self._rest -= 1
        return self._rest >= 0

    def note(self, won: bool) -> None:
        self._in_a_row = 0 if won else self._in_a_row + 1
        self._rest = min(self._in_a_row**2 - 1, LONGEST_REST)


class Estimate(NamedTuple):
    cost: float
    stands_for: float = math.inf  # the work after which a better estimate is worth its own cost


class Bet:
    """`rival` yields ever better and dearer estimates of the cost to beat. The next is asked for only before losing,
    or when the last has had its time."""

    def __init__(self, rival: Iterator[Estimate], context: Context, forecast: float = math.inf) -> None:
        self._rival, self._context, self._start = rival, context, context.work
        self._estimate, self._end = next(rival), forecast  # the work by which it should have ended
        self._trail: list[tuple[float, float]] = []  # the work spent, and the logarithm of the least distance by then

    def note(self, distance: float) -> None:
        """Take in how far the method is from its end, where the distance is one."""
        spent, left = (
            self._context.work - self._start,
            math.log(max(distance, 1.0) if distance == distance else math.inf),
        )
        left = min(self._trail[-1][1], left) if self._trail else left
        earlier = [mark for mark in self._trail if mark[0] <= spent / 2][-1:] or self._trail[:1]
        self._trail.append((spent, left))
        for then, before in earlier:
            self._end = spent + left * (spent - then) / (before - left) if left < before < math.inf else math.inf
        self._end = self._end if left > 0 else 0.0

    def check(self) -> None:
        """Raise if the bet is lost."""
        context = self._context
        while True:  # each pass uses up an estimate
            (cost, stands_for), spent = self._estimate, context.work - self._start
            stands_for *= IN_SIGHT if self._end - spent <= IN_SIGHT * stands_for else 1
            if spent <= min(stands_for, (BUDGET if self._end <= BUDGET * cost else TRIAL) * cost):
                return
            self._estimate = Estimate(math.inf)  # the work of the next one is the rival's
            if (better := next(self._rival, None)) is None:
                raise Lost(self, "it is converging too slowly" if self._end < math.inf else "it is not converging")
            self._estimate, self._start = better, context.work - spent
