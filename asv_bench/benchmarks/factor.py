"""The sparse LDL' factor alone, on the matrix [P + I, A'; A, -I] of some families."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from .common import SIZES, problem_of, skip_above

# Each family's largest n: thin columns, a band of blocks, long rows, a graph, and flat and solid meshes.
MATRICES = {
    "trend_filtering": 10**6,
    "control": 10**6,
    "fantasia": 10**6,
    "network_flow": 10**5,
    "obstacle_2d": 10**6,
    "obstacle_3d": 10**5,
}
FACTORISATIONS = 20  # that the ordering is chosen for, as in the interior method


def _module(*places: str) -> ModuleType:
    """An inner module, from whichever of its places this commit has it in."""
    for place in places:
        with suppress(ImportError):
            return import_module(f"sparseqp.{place}")
    raise NotImplementedError("this commit has no sparse factor of its own")


class SparseFactor:
    params = (list(MATRICES), SIZES)
    param_names = ("family", "n")
    repeat = (1, 10, 5.0)  # from one to ten samples, within about five seconds

    def setup(self, family: str, n: int) -> None:
        self.held = ExitStack()
        skip_above(MATRICES[family], n)
        _module("linalg.sparse")
        context = _module("linalg.context")
        saddle = _module("linalg.systems.saddle", "linalg.saddle")
        threads = _module("machine.threads", "linalg.threads")
        problem = problem_of(family, n)
        self.shift = np.repeat([1.0, -1.0], problem.A.shape[::-1])

        def analysed() -> Any:
            whole = saddle.Whole(problem.P.T, problem.A, context.Context(), self.shift < 0)
            whole.cost(FACTORISATIONS)
            _ = whole.ldl.analysis.layout
            return whole.ldl

        self.held.enter_context(threads.serial_blas())
        self.analysed, self.ldl = analysed, analysed()
        self.ldl.factorise(self.shift)

    def teardown(self, family: str, n: int) -> None:
        self.held.close()

    def time_analyse(self, family: str, n: int) -> None:
        self.analysed()

    def time_factorise(self, family: str, n: int) -> None:
        self.ldl.factorise(self.shift)

    def time_solve(self, family: str, n: int) -> None:
        self.ldl.solve(self.shift)

    def track_flops(self, family: str, n: int) -> float:
        return self.ldl.analysis.tree.flops

    track_flops.unit = "flops"  # type: ignore[attr-defined]
