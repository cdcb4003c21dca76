"""Numbers, senses and limits, as every format has them."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from sparseqp.arrays import Vector
from sparseqp.errors import InputError
from sparseqp.inputs import INFINITE
from sparseqp.io.errors import LineError
from sparseqp.io.text import quoted

__all__ = ["SENSES", "SPELLINGS", "coefficient", "number", "refuse_crossed", "widened"]

SENSES = {"MIN": 1, "MINIMIZE": 1, "MINIMISE": 1, "MAX": -1, "MAXIMIZE": -1, "MAXIMISE": -1}
SPELLINGS = str.maketrans({"D": "e", "d": "e", "\N{MINUS SIGN}": "-"})


def number(text: str) -> float:
    """A number, perhaps infinite, perhaps with Fortran's D for its exponent."""
    try:
        value = float(text)
    except ValueError:
        try:
            value = float(text.translate(SPELLINGS))
        except ValueError:
            value = float("nan")
    if value != value or "_" in text:
        advice = "; use a decimal point and no thousands separator" if "," in text else ""
        raise InputError(f"{quoted(text)} is not a number{advice}")
    return value


def coefficient(text: str) -> float:
    """A finite number."""
    value = number(text)
    if math.isinf(value):
        raise InputError("a coefficient must be finite")
    return value


def widened(limits: Vector, infinite: float = INFINITE) -> Vector:
    """The limits, with those that stand for infinity made so."""
    return np.where(np.abs(limits) >= infinite, np.copysign(np.inf, limits), limits)


def refuse_crossed(lower: Vector, upper: Vector, locate: Callable[[int], tuple[str, int | None]]) -> None:
    """Refuse limits that leave no value, in the file's terms: `locate` gives an entry's name, and any line."""
    empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if empty.any():
        at = int(empty.argmax())
        what, line = locate(at)
        limits = f"lower bound {float(lower[at])} and upper bound {float(upper[at])}"
        cause = f"{what} has {limits}, so the problem is infeasible"
        raise InputError(cause) if line is None else LineError(line, cause)
