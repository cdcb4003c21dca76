"""qpsolvers' calling convention: minimise 1/2 x'Px + q'x subject to Gx <= h, Ax = b and lb <= x <= ub.

`solve_qp` needs nothing from qpsolvers. The other two functions import it when they are called.
"""

from __future__ import annotations

import time
import warnings
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Sparse, Vector
from sparseqp.errors import InputError
from sparseqp.inputs import CrossedLimits, costs, labels, limits, matrix, partial, right_hand_side, sizes
from sparseqp.inputs.pairing import has_labels
from sparseqp.problem import Problem
from sparseqp.result import Status
from sparseqp.settings import BACKENDS, Settings, is_thread_count
from sparseqp.solver import solve

if TYPE_CHECKING:
    import qpsolvers

__all__ = ["register", "solve_problem", "solve_qp"]

NAME = "sparseqp"
FOUND = (Status.optimal, Status.suboptimal)  # the second arises only if the caller asks for it with max_gap


def solve_qp(
    P: Any,
    q: Any,
    G: Any = None,
    h: Any = None,
    A: Any = None,
    b: Any = None,
    lb: Any = None,
    ub: Any = None,
    solver: str | None = None,
    initvals: Any = None,
    verbose: bool = False,
    **settings: Any,
) -> Vector | None:
    """The minimiser, or None if none was found. A stand-in for `qpsolvers.solve_qp`.

    sparseqp does the solving whatever `solver` says. If it names another solver, options that sparseqp does not
    share are dropped with a warning.

    >>> solve_qp([[2.0]], [-4.0], G=[[1.0]], h=[1.0]).round(6)
    array([1.])
    """
    settings = _own_settings(solver, settings)
    try:
        problem, _, start = _stacked(P, q, G, h, A, b, lb, ub, initvals=initvals)
    except CrossedLimits:
        return None
    result = solve(problem, start=start, verbose=verbose, **settings)
    return result.x.copy() if result.status in FOUND else None


def solve_problem(
    problem: qpsolvers.Problem, solver: str | None = None, initvals: Any = None, verbose: bool = False, **settings: Any
) -> qpsolvers.Solution:
    """A stand-in for `qpsolvers.solve_problem`. The solution's `extras` hold sparseqp's "status" and "result"."""
    import qpsolvers

    began = time.perf_counter()
    settings = _own_settings(solver, settings)
    try:
        stacked, equalities, start = _stacked(*problem.unpack(), initvals=initvals)
    except CrossedLimits:
        return qpsolvers.Solution(problem, extras={"status": Status.infeasible, "result": None}, found=False)
    built = time.perf_counter()
    result = solve(stacked, start=start, verbose=verbose, **settings)
    solution = qpsolvers.Solution(problem, extras={"status": result.status, "result": result})
    solution.build_time = built - began
    solution.solve_time = time.perf_counter() - built
    solution.found = result.status in FOUND
    if result.certificate is None:
        solution.obj = result.objective
        solution.x = result.x.copy()
        solution.y = result.y[:equalities].copy()
        solution.z = np.maximum(result.y[equalities:], 0.0)
        solution.z_box = np.empty(0) if problem.lb is None and problem.ub is None else result.z.copy()
    return solution


def register() -> None:
    """Make `solver="sparseqp"` work in qpsolvers itself. It has no plug-in hook, so this edits its tables."""
    from qpsolvers import solvers

    solvers.solve_function[NAME] = solve_problem
    for names in (solvers.available_solvers, solvers.dense_solvers, solvers.sparse_solvers):
        if NAME not in names:
            names.append(NAME)


def _stacked(*parts: Any, initvals: Any) -> tuple[Problem, int, Any]:
    """The problem with the rows of A above those of G, the number of the former, and the start in its order."""
    data = dict(zip(("P", "q", "G", "h", "A", "b", "lb", "ub", "initvals"), (*parts, initvals), strict=True))
    if has_labels(data):
        n = sizes.variable_count({name: data[name] for name in ("P", "q", "lb", "ub")} | {"A": _any_rows(data)})
        bounds = partial.set_aside(data, ["lb", "ub"], n)
        variables = labels.align(data, ["q", "lb", "ub", "initvals"], square=["P"], columns=["A", "G"])
        data |= partial.completed(bounds, variables, n)
        labels.align(data, ["h"], rows=["G"])
        labels.align(data, ["b"], rows=["A"])
        data |= {name: value.to_numpy() for name, value in data.items() if labels.present(value)}
    P, q, G, h, A, b, lb, ub, start = data.values()
    q = costs({"P": P, "q": q, "A": _any_rows(data), "lb": lb, "ub": ub})
    A = _rows("A", A, "b", b, q.size)
    G = _rows("G", G, "h", h, q.size)
    b = right_hand_side("b", [] if b is None else b, A.shape[0])
    below, h = limits("", None, "h", h, G.shape[0])
    rows = sp.vstack([A, G], format="csc") if b.size and h.size else A if b.size else G
    return Problem(P, q, rows, np.concatenate([b, below]), np.concatenate([b, h]), lb, ub), b.size, start


def _any_rows(data: dict[str, Any]) -> Any:
    """A, or else G: either shows the number of variables."""
    return data["G"] if data["A"] is None else data["A"]


def _rows(name: str, rows: Any, side_name: str, side: Any, n: int) -> Sparse:
    if (rows is None) != (side is None):
        raise InputError(f"{name} and {side_name} must be given together")
    return matrix(name, rows, n)


def _own_settings(solver: str | None, options: dict[str, Any]) -> dict[str, Any]:
    if solver in (None, NAME):
        Settings.from_keywords(options)
        return options
    foreign = options.keys() - {field.name for field in fields(Settings)}
    if options.get("backend", "auto") not in BACKENDS:  # PIQP and ProxQP use the word for "dense" or "sparse"
        foreign.add("backend")
    if options.get("threads") is not None and not is_thread_count(options["threads"]):  # to others, 0 is the default
        foreign.add("threads")
    if foreign:
        warnings.warn(f"sparseqp ignores these options of {solver}: {', '.join(sorted(foreign))}", stacklevel=3)
    return {name: value for name, value in options.items() if name not in foreign}
