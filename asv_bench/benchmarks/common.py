"""The gallery at a given number of variables, and the five measures of a solve."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from sparseqp import Problem, Result, gallery

SIZES = [10**3, 10**4, 10**5, 10**6]


def _side(cells: float, dims: int = 2) -> int:
    return round(cells ** (1 / dims))


# Each family with about n variables, and the largest n that a workstation solves in a minute or so.
FAMILIES: dict[str, tuple[Callable[[int], Problem], int]] = {
    "fantasia": (lambda n: gallery.fantasia(n, 100), 10**6),
    "grid_equalities": (lambda n: gallery.grid_equalities(_side(n / 2)), 10**6),
    "simplex_dense": (lambda n: gallery.simplex_dense(n, n // 100), 10**3),
    "simplex_low_rank": (lambda n: gallery.simplex_dense(n, n // 100, 50), 10**3),
    "simplex_sparse": (lambda n: gallery.simplex_sparse(n, n // 20), 10**5),
    "labelling": (lambda n: gallery.labelling(_side(n / 6), 6), 10**6),
    "traffic": (lambda n: gallery.traffic(_side(n / 3), n // 5, 5), 10**5),
    "obstacle_2d": (lambda n: gallery.obstacle(_side(n), 2), 10**6),
    "obstacle_3d": (lambda n: gallery.obstacle(_side(n, 3), 3), 10**6),
    "nnls": (gallery.nnls, 10**6),
    "budgets": (lambda n: gallery.budgets(n, n // 20), 10**6),
    "areas": (lambda n: gallery.areas(_side(n / 6), 6), 10**6),
    "volume": (lambda n: gallery.volume(_side(n, 3)), 10**6),
    "scattered": (lambda n: gallery.scattered(n), 10**5),
    "kernel_svm": (gallery.kernel_svm, 10**3),
    "portfolio": (lambda n: gallery.portfolio(n, _side(n)), 10**6),
    "lasso": (lambda n: gallery.lasso(n // 2, n // 50), 10**5),
    "svm": (lambda n: gallery.svm(n, n // 50), 10**5),
    "huber": (lambda n: gallery.huber(n // 3, n // 100), 10**5),
    "control": (lambda n: gallery.control(20, n // 30), 10**6),
    "isotonic": (lambda n: gallery.isotonic(_side(n)), 10**5),
    "trend_filtering": (lambda n: gallery.trend_filtering(n // 3), 10**6),
    "network_flow": (lambda n: gallery.network_flow(n // 5, 5), 10**6),
    "kostina": (lambda n: gallery.kostina(n, 0, 0, 19 * n // 20).problem, 10**3),
}


def skip_above(largest: int, n: int) -> None:
    if n > largest:
        raise NotImplementedError("too large")  # how a setup tells asv to skip a case


def problem_of(family: str, n: int) -> Problem:
    make, largest = FAMILIES[family]
    skip_above(largest, n)
    try:
        return make(n)
    except AttributeError as error:
        raise NotImplementedError("this commit's gallery lacks the family") from error


class Measured(ABC):
    """Subclasses say what to run. asv leaves an abstract class out of its list."""

    number = 1  # with no warm-up, so that every timed run follows a fresh setup
    warmup_time = 0
    repeat = (1, 10, 5.0)  # from one to ten samples, within about five seconds

    @abstractmethod
    def run(self) -> Result: ...

    def _solved(self) -> Result:
        """A solve that gives up early must fail the benchmark, not look like a gain."""
        result = self.run()
        if result.status != "optimal":
            raise RuntimeError(f"not solved: {result}")
        return result

    def time_solve(self, *case: Any) -> None:
        self._solved()

    def peakmem_solve(self, *case: Any) -> None:
        self._solved()

    def track_iterations(self, *case: Any) -> int:
        return int(self._solved().iterations)

    def track_factorisations(self, *case: Any) -> int:
        return int(self._solved().factorisations)

    def track_kkt_error(self, *case: Any) -> float:
        result = self._solved()
        return float(max(result.primal_residual, result.dual_residual, result.duality_gap))

    track_iterations.unit = "iterations"  # type: ignore[attr-defined]
    track_factorisations.unit = "factorisations"  # type: ignore[attr-defined]
    track_kkt_error.unit = "absolute error"  # type: ignore[attr-defined]
