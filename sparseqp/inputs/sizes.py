"""How many variables and rows the caller's data have, told from their shapes before they are checked."""

from __future__ import annotations

from collections.abc import Mapping, Sized
from typing import Any

import numpy as np

from sparseqp.arrays import Vector
from sparseqp.errors import InputError
from sparseqp.inputs.labels import is_mapping
from sparseqp.inputs.vectors import vector


def shape_of(name: str, value: Any) -> tuple[int, ...]:
    """The shape of an array, operator or nested list. None and a mapping have that of a number."""
    if value is None or is_mapping(value):
        return ()
    try:
        return tuple(value.shape if hasattr(value, "shape") else np.shape(value))
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array of real numbers: {error}") from None


def variable_count(data: Mapping[str, Any], names: Sized | None = None) -> int:
    """The number of variables, from the first of a problem's arguments that shows it."""
    if shape := shape_of("G", data.get("G")):
        return shape[-1]
    if data.get("q") is not None:
        return int(np.prod(shape_of("q", data["q"])))
    if data.get("P") is not None:
        return max(shape_of("P", data["P"]), default=1)
    if (shape := shape_of("A", data.get("A"))) and shape[-1]:
        return shape[-1]
    if names is not None:
        return len(names)
    count = max(max(shape_of(name, data.get(name)), default=0) for name in ("groups", "lb", "ub"))
    if count == 0:
        raise InputError("nothing shows the number of variables; give P, q, A or a vector of bounds")
    return count


def row_count(A: Any) -> int:
    """The number of rows of A, of which a flat vector is one."""
    shape = shape_of("A", A)
    if A is None or shape == (0,):
        return 0
    return shape[0] if len(shape) > 1 else 1


def costs(data: Mapping[str, Any], names: Sized | None = None) -> Vector:
    """q, which has an entry for each variable. If it is absent, it is zero."""
    is_given = data.get("q") is not None
    q = vector("q", data["q"]) if is_given else np.zeros(variable_count(data, names))
    if q.size == 0:
        raise InputError(f"{'q is' if is_given else 'the data are'} empty; a problem needs at least one variable")
    return q
