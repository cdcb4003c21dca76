"""The `OSQP` object: set up, update, solve and differentiate."""

from __future__ import annotations

import time
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Sparse, Vector, largest
from sparseqp.certify import certify
from sparseqp.errors import InputError, NonConvexError
from sparseqp.inputs import CrossedLimits, limits, number, vector
from sparseqp.interfaces.osqp.adjoint import Adjoint, adjoint
from sparseqp.interfaces.osqp.codes import (
    OBJECTIVES,
    STATUSES,
    WORDS,
    OSQPException,
    SolverError,
    SolverStatus,
    constant,
)
from sparseqp.interfaces.osqp.data import checked, in_osqp_order, revalued, start_vector, symmetric
from sparseqp.interfaces.osqp.options import ADMM, CAPABILITIES, default_algebra, merged, own_settings
from sparseqp.problem import Problem
from sparseqp.result import Result, Start, Status
from sparseqp.settings import DEFAULTS
from sparseqp.solver import Solver
from sparseqp.solver.guard import Guard, exclusive

OSQP_TOLERANCE = 1e-3  # its default, which is all that a program that sets none relies on
INACCURATE = 10  # OSQP calls a point inaccurate if it meets this multiple of the tolerances
NOISE = 1e-6  # multipliers below this share of the largest do not put their rows in a warm start's working set


class OSQP:
    """Minimise 1/2 x'Px + q'x subject to l <= Ax <= u, where only the upper triangle of P is read.

    Updates take effect together at the next solve, so the data may be inconsistent between two of them.
    Calls from several threads run one after another.

    >>> model = OSQP()
    >>> model.setup(sp.csc_matrix([[2.0]]), np.array([-4.0]), sp.csc_matrix([[1.0]]), None, np.array([1.0]), rho=1)
    >>> results = model.solve()
    >>> results.info.status, results.x, results.y
    ('solved', array([1.]), array([2.]))
    """

    constant = staticmethod(constant)

    def __init__(self, *unused: Any, algebra: str | None = None, **ignored: Any) -> None:
        """OSQP passes over any other argument here too. Settings go to `setup`."""
        self.algebra = algebra or default_algebra()
        self._guard = Guard()
        self.m = self.n = 0
        self._given: dict[str, Any] = {}  # the caller's settings
        self._data: dict[str, Any] = {}
        self._changed: set[str] = set()  # the parts of the data that the solver has not seen
        self._solver: Solver | None = None
        self._start: dict[str, Vector] = {}
        self._setup_time = 0.0
        self._solved: Result | None = None  # the solution for the present data
        self._adjoint: Adjoint | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release lacks some of the attributes."""
        vars(self).update(vars(OSQP()) | state)

    @property
    def settings(self) -> SimpleNamespace:
        """A copy of the settings. `update_settings` changes them."""
        return SimpleNamespace(**{**ADMM, "warm_starting": 1, **vars(DEFAULTS), **self._given})

    @property
    def solver_type(self) -> str:
        return str(self.settings.solver_type)

    @property
    def cg_preconditioner(self) -> Any:
        return self.settings.cg_preconditioner

    @property
    def capabilities(self) -> int:
        return sum(present << bit for bit, present in enumerate(CAPABILITIES.values()))

    def has_capability(self, capability: str) -> bool:
        if capability not in CAPABILITIES:
            raise InputError(f"capability must be one of {', '.join(CAPABILITIES)}, not {capability!r}")
        return CAPABILITIES[capability]

    @exclusive
    def setup(self, P: Any = None, q: Any = None, A: Any = None, l: Any = None, u: Any = None, **settings: Any) -> None:
        """Take the problem. The settings are OSQP's, and any of sparseqp's.

        As in OSQP, the indices of a CSC matrix are sorted in place, so that `update(Ax=A.data)` means the same matrix.
        """
        began = time.perf_counter()
        given = merged({}, settings)
        try:
            data = checked(P, q, A, l, u)
            solver, unseen = _first_solver(data, given)
        except InputError as error:
            raise OSQPException(SolverError.OSQP_DATA_VALIDATION_ERROR, str(error)) from error
        except NonConvexError as error:
            raise OSQPException(SolverError.OSQP_NONCVX_ERROR, str(error)) from error
        self._data = data | in_osqp_order(P, A)
        self._given = given
        self._solver = solver
        self._changed = unseen
        self._start = {}
        self._solved = self._adjoint = None
        self.m, self.n = data["A"].shape
        self._setup_time = time.perf_counter() - began

    def update_settings(self, **settings: Any) -> None:
        with self._guard.lock:
            self._given = merged(self._given, settings)

    def update(
        self,
        q: Any = None,
        l: Any = None,
        u: Any = None,
        Px: Any = None,
        Px_idx: Any = None,
        Ax: Any = None,
        Ax_idx: Any = None,
    ) -> None:
        """Replace vectors, or the values of P's upper triangle and of A: all in CSC order, or those at some indices."""
        with self._guard.lock:
            self._require_setup()
            changes: dict[str, Any] = {}
            if q is not None:
                changes["q"] = vector("q", q, self.n)
            if l is not None:
                changes["l"] = limits("l", l, "u", None, self.m)[0]
            if u is not None:
                changes["u"] = limits("l", None, "u", u, self.m)[1]
            for name, values, at in (("P", Px, Px_idx), ("A", Ax, Ax_idx)):
                if values is not None:
                    changes[name] = revalued(name, self._data[name], values, at)
            self._changed |= changes.keys()
            self._data |= changes
            self._solved = self._adjoint = None

    def warm_start(self, x: Any = None, y: Any = None) -> None:
        """Start the next solve from x, with the rows that y marks as its working set. NaNs are passed over."""
        with self._guard.lock:
            self._require_setup()
            given = (("x", x, self.n), ("y", y, self.m))
            found = {name: start_vector(name, value, size) for name, value, size in given if value is not None}
            self._start |= {name: start for name, start in found.items() if start is not None}

    @exclusive
    def solve(self, raise_error: bool | None = None) -> SimpleNamespace:
        """OSQP's results, and sparseqp's as `result`. With `raise_error`, any status but "solved" is an exception."""
        began = time.perf_counter()
        solver = self._require_setup()
        result = None
        self._solved = self._adjoint = None
        try:
            changes = {name: self._data[name] for name in self._changed}
            solver.update(**changes | ({"P": symmetric(changes["P"])} if "P" in changes else {}))
            self._changed = set()
            if not self._given.get("warm_starting", True):
                solver = self._solver = Solver(solver.problem, **own_settings(self._given))
            result = solver.solve(self._take_start(solver), **own_settings(self._given))
            status = self._status(solver.problem, result)
        except CrossedLimits:
            status = SolverStatus.OSQP_PRIMAL_INFEASIBLE
        except NonConvexError:
            status = SolverStatus.OSQP_NON_CVX
        if status == SolverStatus.OSQP_SOLVED and not self._changed:
            self._solved = result
        if raise_error and status != SolverStatus.OSQP_SOLVED:
            raise OSQPException(status, WORDS[status])
        return self._results(status, result, time.perf_counter() - began)

    @exclusive
    def adjoint_derivative_compute(self, dx: Any = None, dy: Any = None) -> None:
        """Take a loss's gradients in x and y at the solution. The next two methods give its gradients in the data."""
        if self._solved is None:
            raise InputError("derivatives need a solution, but the present problem has not been solved to optimality")
        dx = np.zeros(self.n) if dx is None else vector("dx", dx, self.n)
        dy = np.zeros(self.m) if dy is None else vector("dy", dy, self.m)
        self._adjoint = adjoint(self._require_setup(), self._solved, dx, dy, self._given.get("threads"))

    def adjoint_derivative_get_mat(self, as_dense: bool = True, dP_as_triu: bool = True) -> tuple[Sparse, Sparse]:
        """The gradients dP and dA, at the entries that the matrices store."""
        with self._guard.lock:
            found = self._require_adjoint()
            dP = found.for_P(self._data["P"], dP_as_triu)
            dA = found.for_A(self._data["A"])
        return (dP.toarray(), dA.toarray()) if as_dense else (dP, dA)

    def adjoint_derivative_get_vec(self) -> tuple[Vector, Vector, Vector]:
        """The gradients dq, dl and du."""
        return self._require_adjoint().vectors()

    def _require_adjoint(self) -> Adjoint:
        if (found := self._adjoint) is None:
            raise InputError("solve the present problem and call adjoint_derivative_compute first")
        return found

    def _require_setup(self) -> Solver:
        if self._solver is None:
            raise OSQPException(SolverError.OSQP_WORKSPACE_NOT_INIT_ERROR, "call setup first")
        return self._solver

    def _take_start(self, solver: Solver) -> Start | None:
        start = self._start
        self._start = {}
        if not start:
            return None
        x = start.get("x", np.zeros(self.n) if solver.result is None else solver.result.x)
        y = start.get("y", np.zeros(self.m))
        return Start(x, np.sign(y) * (np.abs(y) > NOISE * largest(y)) if y.any() else None)

    def _status(self, problem: Problem, result: Result) -> SolverStatus:
        """A solve that stalls short of our tolerances may well have met OSQP's."""
        if result.status == Status.stalled:
            eps_abs, eps_rel = (self._given.get(name, OSQP_TOLERANCE) for name in ("eps_abs", "eps_rel"))
            for slack, status in ((1, SolverStatus.OSQP_SOLVED), (INACCURATE, SolverStatus.OSQP_SOLVED_INACCURATE)):
                if certify(problem, result, eps_abs=slack * eps_abs, eps_rel=slack * eps_rel):
                    return status
        return STATUSES[result.status]

    def _results(self, status: SolverStatus, result: Result | None, seconds: float) -> SimpleNamespace:
        """What does not apply is NaN."""
        x, ray, y, farkas = (np.full(size, np.nan) for size in (self.n, self.n, self.m, self.m))
        objective = OBJECTIVES.get(status, np.nan)
        primal = np.nan
        dual = np.nan
        gap = np.nan
        if result is not None and result.certificate is None:
            x = result.x.copy()
            y = result.y.copy()
            objective = result.objective
            primal, dual, gap = result.primal_residual, result.dual_residual, result.duality_gap
        elif result is not None and result.certificate is not None:
            if result.status == Status.infeasible:
                farkas = result.certificate.y.copy()
            else:
                ray = result.certificate.x.copy()
        info = SimpleNamespace(
            status=WORDS[status],
            status_val=int(status),
            status_polish=int(bool(self._given.get("polishing")) and status == SolverStatus.OSQP_SOLVED),
            obj_val=objective,
            dual_obj_val=objective - gap,
            prim_res=primal,
            dual_res=dual,
            duality_gap=gap,
            rel_kkt_error=max(primal, dual, gap / max(1.0, abs(objective))),
            primdual_int=np.nan,
            iter=0 if result is None else result.iterations,
            rho_updates=0,
            rho_estimate=self._given.get("rho", ADMM["rho"]),
            setup_time=self._setup_time,
            solve_time=seconds,
            update_time=0.0,
            polish_time=0.0,
            run_time=self._setup_time + seconds,
        )
        self._setup_time = 0.0
        return SimpleNamespace(x=x, y=y, prim_inf_cert=farkas, dual_inf_cert=ray, info=info, result=result)


def _first_solver(data: dict[str, Any], given: dict[str, Any]) -> tuple[Solver, set[str]]:
    """A solver whose P has been checked for convexity, as by OSQP's setup, and the parts that it has yet to see."""
    solver = Solver(Problem(None, data["q"]), **own_settings(given))
    # The equalities bear on convexity. The other limits may cross, so they wait for a solve.
    is_equality = data["l"] == data["u"]
    l = np.where(is_equality, data["l"], -np.inf)
    u = np.where(is_equality, data["u"], np.inf)
    P = symmetric(data["P"])
    try:
        solver.update(P=P, A=data["A"], l=l, u=u)
        return solver, {"l", "u"}
    except NonConvexError:
        if "sigma" not in given:
            raise
    # OSQP's setup accepts a P that sigma makes convex, and leaves it to the solve to say that the problem is not.
    solver.update(P=P + number("sigma", given["sigma"]) * sp.eye_array(P.shape[0]), A=data["A"], l=l, u=u)
    return solver, {"P", "l", "u"}
