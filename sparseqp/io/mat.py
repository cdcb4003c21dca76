"""A problem in a .mat file: as loose variables, or as the fields of one struct, which is how `quadprog` takes it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from sparseqp.errors import InputError
from sparseqp.io import layouts, matlab
from sparseqp.io.text import quoted
from sparseqp.problem import Problem

__all__ = ["load"]


def load(data: bytes, name: str, relax: bool = False) -> tuple[Problem, list[str]]:
    variables = matlab.variables(data)
    found = dict(_flattened(variables))
    if not layouts.holds_problem(found):
        structs = [key for key, value in variables.items() if isinstance(value, dict) and layouts.holds_problem(value)]
        if not structs:
            raise InputError(layouts.expected(found))
        if len(structs) > 1:
            raise InputError(f"{quoted(structs[0])} and {quoted(structs[1])} each hold a problem; save one to a file")
        fields = variables.pop(structs[0])
        outside = {
            f"{key} (outside {structs[0]})": v for key, v in _flattened(variables) if key not in layouts.HARMLESS
        }
        found = dict(_flattened(fields)) | outside
    return layouts.problem(found, name, relax)


def _flattened(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each variable, with a struct's fields under dotted names, so that none goes unnoticed."""
    for key, value in variables.items():
        if not isinstance(value, dict):
            yield prefix + key, value
        elif key not in layouts.HARMLESS:
            yield from _flattened(value, f"{prefix}{key}.")
