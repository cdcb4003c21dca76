"""Nested dissection by METIS (Karypis and Kumar, "A fast and high quality multilevel scheme for partitioning
irregular graphs"), if PyMetis is installed.

METIS never runs in the caller's process. It cannot be interrupted, holds the GIL, reseeds C's `rand`, and replaces the
handlers of SIGTERM and SIGABRT with one that jumps into the stack of whichever thread called it.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from sparseqp.arrays import Indices
from sparseqp.linalg.sparse import metis_helper
from sparseqp.linalg.sparse.graph import Graph
from sparseqp.machine.helpers import Helpers


def nested_dissection(graph: Graph, poll: Callable[[], None]) -> Indices | None:
    """An elimination order, or None without PyMetis or a process to run it in."""
    if _package() is None:
        return None
    request = np.concatenate([[graph.order, graph.indices.size], graph.indptr, graph.indices], dtype=np.int64)
    answer = _helpers.ask(request.data, 8 * graph.order, poll)
    return None if answer is None else np.frombuffer(answer, np.int64).astype(np.int32)


def _package() -> Path | None:
    """PyMetis's folder."""
    try:
        spec = find_spec("pymetis")
    except ValueError:  # it has been blocked in sys.modules
        return None
    return None if spec is None or spec.origin is None else Path(spec.origin).parent


def _script() -> list[str]:
    return [metis_helper.__file__, str(_package()), *map(str, sys.path)]


_helpers = Helpers(_script, partial(metis_helper.serve, order_of=metis_helper.through_package))
