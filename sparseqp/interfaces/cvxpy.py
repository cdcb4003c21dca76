"""sparseqp as a CVXPY solver: `problem.solve(solver=SparseQP())`, or `solver="SPARSEQP"` after `register()`."""

from __future__ import annotations

import sys
import time
from importlib.metadata import version
from typing import Any, NamedTuple, Unpack

import numpy as np
import scipy.sparse as sp

try:
    import cvxpy.settings as keys
    from cvxpy.error import SolverError
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers import defines
    from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver
    from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
except ModuleNotFoundError as missing:
    advice = 'pip install ".[cvxpy]" in the checkout of sparseqp'
    raise ModuleNotFoundError(f"{missing}; {advice}", name="cvxpy") from missing

from sparseqp.arrays import Vector, same_matrix
from sparseqp.certify import certify
from sparseqp.errors import BackendError, NonConvexError, TooLargeError
from sparseqp.inputs import CrossedLimits
from sparseqp.problem import Problem
from sparseqp.result import Result, Status
from sparseqp.settings import Keywords, Settings
from sparseqp.solver import Solver

__all__ = ["SparseQP", "register"]

# A stalled solve counts as inaccurate if it meets this tolerance, the one CVXPY asks of OSQP, and else as an error.
NEARLY = 1e-5
STATUSES = {
    Status.optimal: keys.OPTIMAL,
    Status.suboptimal: keys.OPTIMAL_INACCURATE,
    Status.infeasible: keys.INFEASIBLE,
    Status.unbounded: keys.UNBOUNDED,
    Status.time_limit: keys.USER_LIMIT,
    Status.iteration_limit: keys.USER_LIMIT,
    Status.stopped: keys.USER_LIMIT,
    Status.stalled: keys.SOLVER_ERROR,
}


class SparseQP(QpSolver):
    """A solver for CVXPY's `solver=` argument.

    Settings go here or to `problem.solve`, except `method`, which CVXPY's `solve` keeps for itself.
    Afterwards `problem.solver_stats.extra_stats` is sparseqp's `Result`.
    """

    # With it, CVXPY 1.9 infers wrong bounds for some of its own variables. Presolve finds bounds among the rows.
    BOUNDED_VARIABLES = False

    def __init__(self, **settings: Unpack[Keywords]) -> None:
        super().__init__()
        Settings.from_keywords(settings)
        self._settings = settings

    # CVXPY keeps its compiled problem, and our warm start, only while the solver compares equal to the last one.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._settings == other._settings

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        return "SPARSEQP"

    def import_solver(self) -> None:
        """Nothing is left to import: this class is part of the solver."""

    def cite(self, data: Any) -> str:
        return f"@misc{{sparseqp, title = {{sparseqp}}, note = {{Version {version('sparseqp')}}}}}"

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> _Answer:
        settings = {**self._settings, **solver_opts, **({"verbose": True} if verbose else {})}
        settings.pop("use_quad_obj", None)  # CVXPY's own option
        cache = {} if solver_cache is None else solver_cache
        if not warm_start or self.name() not in cache:
            cache[self.name()] = _Session()
        try:
            return cache[self.name()].solve(_problem(data), settings)
        except CrossedLimits:
            Settings.from_keywords(settings)
            return _Answer(None, keys.INFEASIBLE, seconds=0.0)
        except (BackendError, NonConvexError, TooLargeError) as error:
            del cache[self.name()]
            raise SolverError(f"{self.name()}: {error}") from error

    def invert(self, solution: _Answer, inverse_data: Any) -> Solution:
        result = solution.result
        duals = {}
        iterations = 0 if result is None else result.iterations
        stats = {keys.SOLVE_TIME: solution.seconds, keys.NUM_ITERS: iterations, keys.EXTRA_STATS: result}
        if solution.y is not None:
            rows = [*inverse_data[self.EQ_CONSTR], *inverse_data[self.NEQ_CONSTR]]
            duals = get_dual_values(solution.y, extract_dual_value, rows)
        if solution.status not in keys.SOLUTION_PRESENT:
            return failure_solution(solution.status, stats, duals)
        value = solution.objective + inverse_data[keys.OFFSET]
        return Solution(solution.status, value, {inverse_data[self.VAR_ID]: solution.x}, duals, stats)


def register(**settings: Unpack[Keywords]) -> None:
    """Make `solver="SPARSEQP"` work in this process, with these settings as its defaults.

    CVXPY has no plug-in hook, so this edits its tables. sparseqp goes last in each, and the default choice stays.
    """
    solver = SparseQP(**settings)
    defines.SOLVER_MAP_QP[solver.name()] = solver
    tables = [defines.QP_SOLVERS, defines.INSTALLED_SOLVERS]
    # skfolio makes its own list when it is imported, which may have happened already.
    tables.append(getattr(sys.modules.get("skfolio.optimization.convex._base"), "INSTALLED_SOLVERS", []))
    for names in tables:
        if solver.name() not in names:
            names.append(solver.name())


class _Answer(NamedTuple):
    """A result, with its status and vectors in CVXPY's terms. If it is infeasible, y is the proof."""

    result: Result | None  # bounds that cross need no solve
    status: str
    x: Vector | None = None
    y: Vector | None = None
    objective: float = np.nan
    seconds: float = np.nan


class _Session:
    """Successive solves of one CVXPY problem, each starting from the last."""

    def __init__(self) -> None:
        self._solver: Solver | None = None
        self._settings: dict[str, Any] = {}
        self._last: Result | None = None

    def solve(self, problem: Problem, settings: dict[str, Any]) -> _Answer:
        began = time.perf_counter()
        result = self._solve(problem, settings)
        status = STATUSES[result.status]
        if result.certificate is not None:
            proof = result.certificate.y.copy() if result.status == Status.infeasible else None
            return _Answer(result, status, y=proof, seconds=time.perf_counter() - began)
        if result.status == Status.stalled and certify(problem, result, eps_abs=NEARLY, eps_rel=NEARLY):
            status = keys.OPTIMAL_INACCURATE
        return _Answer(result, status, result.x.copy(), result.y.copy(), result.objective, time.perf_counter() - began)

    def _solve(self, problem: Problem, settings: dict[str, Any]) -> Result:
        start = None
        if self._solver is None or self._solver.problem.A.shape != problem.A.shape:
            self._solver = Solver(problem, **settings)
        elif settings != self._settings:
            self._solver = Solver(problem, **settings)
            start = self._last
        else:
            self._solver.update(**_changes(self._solver.problem, problem))
        self._settings = settings
        self._last = None
        result = self._solver.solve(start=start)
        if result.certificate is None:
            self._last = result
        return result


def _problem(data: dict[str, Any]) -> Problem:
    b, g = data[keys.B], data[keys.G]
    A = sp.vstack([data[keys.A], data[keys.F]], format="csc")
    A.eliminate_zeros()
    l, u = np.r_[b, np.full(g.size, -np.inf)], np.r_[b, g]
    P = (data[keys.P] + data[keys.P].T) / 2  # CVXPY means x'Px as it stands, even if P is triangular
    return Problem(P, data[keys.Q], A, l, u, data[keys.LOWER_BOUNDS], data[keys.UPPER_BOUNDS])


def _changes(old: Problem, new: Problem) -> dict[str, Any]:
    """Only what differs, so that the solver keeps its factors when the matrices stay."""
    tests = dict.fromkeys(("P", "A"), same_matrix) | dict.fromkeys(("q", "l", "u", "lb", "ub"), np.array_equal)
    return {name: getattr(new, name) for name in tests if not tests[name](getattr(old, name), getattr(new, name))}
