"""Keep a problem's arrays from the caller's reach, without copying them.

Compiled code trusts the indices and sizes that were checked when the problem was made. Marking an array read-only does
not protect them: NumPy lets its owner undo that, and SciPy resizes a matrix or adds an entry by replacing its arrays.
So the solver works on the originals, and the caller is shown views that cannot be made writable.
"""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparseqp.inputs.operators import CheckedOperator

_SPARSE_PARTS = ("data", "indices", "indptr")


def protected(part: Any) -> Any:
    """A vector, matrix or operator as the solver holds it: read-only, or with its products checked."""
    if isinstance(part, np.ndarray):
        part.setflags(write=False)
    elif sp.issparse(part):
        for name in _SPARSE_PARTS:
            getattr(part, name).setflags(write=False)
    elif not isinstance(part, CheckedOperator):
        return CheckedOperator(part)
    return part


def view_of(part: Any) -> Any:
    """What the caller is shown of a protected part. Nothing done to the view reaches the part."""
    if isinstance(part, np.ndarray):
        return np.asarray(part.data.toreadonly())
    if isinstance(part, CheckedOperator):
        return part.operator if part.row_scales is None else copy.copy(part)
    view = object.__new__(type(part))
    vars(view).update(vars(part))
    for name in _SPARSE_PARTS:
        vars(view)[name] = view_of(getattr(part, name))
    return view


def still_shows(view: Any, part: Any) -> bool:
    """Whether a view is as `view_of` made it."""
    if isinstance(part, np.ndarray):
        memory = getattr(view, "base", None)
        is_same_memory = isinstance(memory, memoryview) and memory.obj is part
        return is_same_memory and view.shape == part.shape and view.dtype == part.dtype
    if view.shape != part.shape:
        return False
    if isinstance(part, CheckedOperator):
        return True
    return all(_same_entries(getattr(view, name), getattr(part, name)) for name in _SPARSE_PARTS)


def _same_entries(view: Any, array: np.ndarray) -> bool:
    """Some of SciPy's methods replace a matrix's arrays by equal ones, which does no harm."""
    return still_shows(view, array) or np.array_equal(view, array)
