"""The one rule for every route that may be quicker than the sure one, and may fail.

A bet may always spend a small share of its rival's cost. It may go on, up to a larger share, while the rate at which it
has lately gained forecasts an end sooner than the rival could bring one. Work is counted, never timed.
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


class Mark(NamedTuple):
    spent: float
    left: float  # the logarithm of the least distance by then


class Bet:
    """`rival` yields ever better and dearer estimates of the cost to beat. The next is asked for only before losing,
    or when the last has had its time."""

    def __init__(self, rival: Iterator[Estimate], context: Context, forecast: float = math.inf) -> None:
        self._rival = rival
        self._context = context
        self._start = context.work
        self._estimate = next(rival)
        self._end = forecast  # the work by which it should have ended
        self._trail: list[Mark] = []

    def note(self, distance: float) -> None:
        """Take in how far the method is from its end, where the distance is one. The forecast of that end continues
        the line through this mark and the one at half the work."""
        spent = self._context.work - self._start
        left = math.inf if math.isnan(distance) else math.log(max(distance, 1.0))
        if self._trail:
            left = min(left, self._trail[-1].left)
            half_way = next((mark for mark in reversed(self._trail) if mark.spent <= spent / 2), self._trail[0])
            gain = half_way.left - left
            self._end = spent + left * (spent - half_way.spent) / gain if 0 < gain < math.inf else math.inf
        if left == 0:
            self._end = 0.0
        self._trail.append(Mark(spent, left))

    def check(self) -> None:
        """Raise if the bet is lost."""
        context = self._context
        while True:  # each pass uses up an estimate
            cost, stands_for = self._estimate
            spent = context.work - self._start
            to_go = self._end - spent  # what has been spent is lost either way
            stands_for *= IN_SIGHT if to_go <= IN_SIGHT * stands_for else 1
            if spent <= min(stands_for, (BUDGET if to_go <= cost else TRIAL) * cost):
                return
            self._estimate = Estimate(math.inf)  # the work of the next one is the rival's
            if (better := next(self._rival, None)) is None:
                raise Lost(self, "it is converging too slowly" if self._end < math.inf else "it is not converging")
            self._estimate = better
            self._start = context.work - spent
