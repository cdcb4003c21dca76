"""Nested dissection by METIS (Karypis and Kumar, "A fast and high quality multilevel scheme for partitioning
irregular graphs"), if PyMetis is installed.

METIS cannot be interrupted and holds the GIL, so a large graph goes to a process of its own, which can be killed.
"""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from sparseqp.arrays import Indices
from sparseqp.linalg import costs
from sparseqp.linalg.sparse.graph import Graph
from sparseqp.machine import threads

UNINTERRUPTED = 0.3  # seconds: a shorter ordering would not repay starting a process
POLL_SECONDS = 0.02

_PROGRAM = """
import sys
sys.path.insert(0, sys.argv[1])
import pymetis
words = memoryview(sys.stdin.buffer.read()).cast("q")
graph = pymetis.CSRAdjacency(words[1 : words[0] + 2], words[words[0] + 2 :])
import array
sys.stdout.buffer.write(array.array("q", pymetis.nested_dissection(graph)[0]))
"""


def nested_dissection(graph: Graph, poll: Callable[[], None]) -> Indices | None:
    """An elimination order, or None without PyMetis."""
    try:
        spec = find_spec("pymetis")
    except ValueError:  # it has been blocked in sys.modules
        return None
    if spec is None or spec.origin is None:
        return None
    words = np.concatenate([[graph.order], graph.indptr, graph.indices], dtype=np.int64)
    can_start = bool(sys.executable) and not getattr(sys, "frozen", False) and threads.may_start()
    if can_start and costs.dissection(graph.order, graph.indices.size) > UNINTERRUPTED:
        found = _in_process_of_its_own(words, str(Path(spec.origin).parent.parent), poll)
        if len(found) == 8 * graph.order:
            return np.frombuffer(found, np.int64).astype(np.int32)
    import pymetis

    adjacency = pymetis.CSRAdjacency(words[1 : graph.order + 2], words[graph.order + 2 :])
    return np.array(pymetis.nested_dissection(adjacency)[0], dtype=np.int32)


def _in_process_of_its_own(words: Indices, packages: str, poll: Callable[[], None]) -> bytes:
    pipe, command = subprocess.PIPE, [sys.executable, "-I", "-c", _PROGRAM, packages]
    try:
        process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
    except OSError:
        return b""
    with ThreadPoolExecutor(1) as aside:
        exchange = aside.submit(process.communicate, words.tobytes())
        try:
            while not wait([exchange], POLL_SECONDS).done:
                poll()
        except BaseException:
            process.kill()
            raise
    return exchange.result()[0]
