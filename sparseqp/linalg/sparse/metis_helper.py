"""The program of the process in which METIS runs. It imports nothing of ours, so that it starts in milliseconds.

A request is 64-bit integers: a graph's order, its number of entries, its row pointers and its indices. The answer is
the elimination order.
"""

from __future__ import annotations

import os
import sys
from array import array

TYPE_CHECKING = False  # importing `typing` would take as long as all the rest
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

REFINEMENTS = 1  # of each separator, on each level. METIS's ten take half as long again, and are seldom better.


def serve(requests: int, answers: int, order_of: Callable[[array, array], array]) -> None:
    """Answer requests until their pipe is closed. `order_of` takes the row pointers and the indices."""
    with open(requests, "rb") as source, open(answers, "wb") as sink:
        while header := source.read(16):
            order, entries = array("q", header)
            indptr = array("q")
            indices = array("q")
            indptr.fromfile(source, order + 1)  # raises if the request was cut short
            indices.fromfile(source, entries)
            sink.write(order_of(indptr, indices))
            sink.flush()


def through_package(indptr: array, indices: array) -> array:
    import pymetis

    options = pymetis.Options(niter=REFINEMENTS)
    order: Any = pymetis.nested_dissection(pymetis.CSRAdjacency(indptr, indices), options=options)[0]
    return array("q", order)


def through_extension(indptr: array, indices: array) -> array:
    """The same order from PyMetis's compiled module alone: importing the package takes five times as long as starting
    Python. That module is not public, so the package is used if it has changed."""
    try:
        import _internal

        options = _internal.Options()
        options._set(_internal.options_indices.NITER, REFINEMENTS)
        return array("q", _internal.edge_nd(indptr, indices, None, options)[0])
    except (ImportError, AttributeError, TypeError):
        return through_package(indptr, indices)


if __name__ == "__main__":
    package = sys.argv[1]
    sys.path += [package, os.path.dirname(package), *sys.argv[2:]]
    answers = os.dup(1)
    os.dup2(2, 1)  # METIS prints its complaints
    serve(0, answers, through_extension)
