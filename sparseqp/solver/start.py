"""A caller's start, checked and put in the form that the methods take."""

from __future__ import annotations

from typing import Any

import numpy as np

from sparseqp import inputs
from sparseqp.arrays import Sides
from sparseqp.errors import InputError
from sparseqp.model import Guess, Point
from sparseqp.problem import Problem, in_order
from sparseqp.result import Result, Start


def guess_from(start: Any, problem: Problem) -> Guess:
    """The guess that a point, a `Start` or a `Result` stands for."""
    m, n = problem.A.shape
    if isinstance(start, Result):
        return with_rows(_checked_guess(start, n), m)
    if not isinstance(start, Start):
        x = inputs.vector("start", in_order(problem, "start", start), n)
        return Guess(Point(x, np.zeros(m), np.zeros(n)), None)
    x = inputs.vector("start.x", in_order(problem, "start.x", start.x), n)
    point = Point(x, np.zeros(m), np.zeros(n))
    if start.active_rows is None and start.active_bounds is None:
        return Guess(point, None)
    bounds = _sides("start.active_bounds", in_order(problem, "start.active_bounds", start.active_bounds), n)
    rows = _sides("start.active_rows", in_order(problem, "start.active_rows", start.active_rows, rows=True), m)
    return Guess(point, np.concatenate([bounds, rows]))


def guess_of(result: Result) -> Guess:
    """The point and active set of a result that the solver itself has made."""
    return Guess(Point(result.x, result.y, result.z), np.concatenate([result.active_bounds, result.active_rows]))


def with_rows(guess: Guess, m: int) -> Guess:
    """The same guess for another number of rows, on the supposition that rows came or went at the end."""
    (x, y, z), sides = guess
    added = (0, max(m - y.size, 0))
    return Guess(Point(x, np.pad(y[:m], added), z), None if sides is None else np.pad(sides[: x.size + m], added))


def _checked_guess(result: Result, n: int) -> Guess:
    """A caller can build a `Result` of any arrays, and the kernels trust their lengths."""
    inputs.vector("start.x", result.x, n)
    m = np.size(result.y)
    for name, size in (("x", n), ("y", m), ("z", n)):
        part = getattr(result, name)
        if not isinstance(part, np.ndarray) or part.shape != (size,):
            raise InputError(f"start.{name} must be a flat NumPy array of {size} entries")
    bounds = _sides("start.active_bounds", result.active_bounds, n)
    rows = _sides("start.active_rows", result.active_rows, m)
    return Guess(Point(result.x, result.y, result.z), np.concatenate([bounds, rows]))


def _sides(name: str, value: Any, size: int) -> Sides:
    sides = np.zeros(size) if value is None else inputs.vector(name, value, size)
    if (bad := sides != np.sign(sides)).any():
        raise InputError(f"{name}[{bad.argmax()}] is {sides[bad.argmax()]}; it must be -1, 0 or +1")
    return sides.astype(np.int8)
