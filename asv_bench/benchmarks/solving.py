"""Solves: every family under `auto`, every method on a family that suits it, warm starts, least squares and the GPU."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from sparseqp import BackendError, Problem, Result, Solver, gallery, solve

from .common import FAMILIES, SIZES, Measured, problem_of, skip_above

# Each method's family, and its largest n. The pivoting methods take about one step for each variable.
METHODS = {
    "schur": ("fantasia", 10**6),
    "null_space": ("fantasia", 10**6),
    "minres": ("fantasia", 10**6),
    "kkt": ("fantasia", 10**6),
    "projection": ("labelling", 10**6),
    "augmented_lagrangian": ("budgets", 10**6),
    "block": ("control", 10**5),
    "interior_point": ("control", 10**6),
    "primal": ("simplex_low_rank", 10**3),
    "primal_dual": ("obstacle_2d", 10**3),
}
DRIFT = 1e-3  # a warm start follows a change of every cost by about this share of itself


class Families(Measured):
    params = (list(FAMILIES), SIZES)
    param_names = ("family", "n")

    def setup(self, family: str, n: int) -> None:
        self.problem = problem_of(family, n)

    def run(self) -> Result:
        return solve(self.problem)


class Methods(Measured):
    params = (list(METHODS), SIZES)
    param_names = ("method", "n")

    def setup(self, method: str, n: int) -> None:
        family, largest = METHODS[method]
        skip_above(largest, n)
        self.problem, self.method = problem_of(family, n), method

    def run(self) -> Result:
        return solve(self.problem, method=self.method)


class WarmStarts(Measured):
    params = (["fantasia", "labelling", "portfolio", "svm", "control"], SIZES)
    param_names = ("family", "n")

    def setup(self, family: str, n: int) -> None:
        problem = problem_of(family, n)
        self.q = problem.q * (1 + DRIFT * np.random.default_rng(1).standard_normal(problem.q.size))
        self.solver = Solver(problem)
        self.solver.solve()

    def run(self) -> Result:
        self.solver.update(q=self.q)
        return self.solver.solve()


class LeastSquares(Measured):
    """Non-negative, with twice as many equations as variables."""

    params = (["sparse", "dense", "operator"], SIZES)
    param_names = ("G", "n")

    def setup(self, kind: str, n: int) -> None:
        if not hasattr(Problem, "least_squares"):
            raise NotImplementedError("this commit has no least squares")
        rng = np.random.default_rng(0)
        if kind == "dense":
            skip_above(10**3, n)
            G = rng.standard_normal((2 * n, n))
        else:
            at = np.repeat(np.arange(2 * n), 4), rng.integers(n, size=8 * n)
            G = sp.csr_array((rng.standard_normal(8 * n), at), shape=(2 * n, n))
        G = aslinearoperator(G) if kind == "operator" else G
        self.problem = Problem.least_squares(G, rng.standard_normal(2 * n), lb=0)

    def run(self) -> Result:
        return solve(self.problem)


class DenseBackends(Measured):
    """Peak memory is the host's alone."""

    params = (["numpy", "cupy"], [1000, 4000])
    param_names = ("backend", "n")

    def setup(self, backend: str, n: int) -> None:
        try:
            solve(gallery.simplex_dense(100), backend=backend)  # also starts the device, outside the timing
        except BackendError as error:
            raise NotImplementedError(str(error)) from error
        self.problem, self.backend = gallery.simplex_dense(n, n // 100), backend

    def run(self) -> Result:
        return solve(self.problem, backend=self.backend)
