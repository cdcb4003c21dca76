"""Timing and number formats for all three papers."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, TypeVar

from comparison.report import digits
from comparison.timing import REPEAT_WITHIN, REPEATS

from sparseqp import Problem, Result, solve

Answer = TypeVar("Answer")

MISSING = "n/a"


def best_time(call: Callable[[], Answer]) -> tuple[Answer, float]:
    """What the call returns, and its seconds, taken as compare_peers.py takes them."""
    times: list[float] = []
    while len(times) < REPEATS and sum(times) < REPEAT_WITHIN:
        began = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - began)
    return answer, min(times)


def timed_solve(problem: Problem, **arguments: Any) -> tuple[Result, float]:
    return best_time(lambda: solve(problem, **arguments))


def flagged(text: object, result: Result) -> str:
    """A cell that names the status unless it is optimal, so that a failure cannot pass for a result."""
    return f"{text}" if result.status == "optimal" else f"{text} ({result.status})"


def plain(number: float | None) -> str:
    return MISSING if number is None else digits(number)


def scientific(number: float | None) -> str:
    return MISSING if number is None else f"{number:.0e}" if number else "0"
