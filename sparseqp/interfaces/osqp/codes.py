"""OSQP's statuses, error codes and constants."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from sparseqp.errors import InputError, SparseQPError
from sparseqp.result import Status

INFINITY = 1e30


class SolverStatus(IntEnum):
    """The values of `info.status_val`."""

    OSQP_SOLVED = 1
    OSQP_SOLVED_INACCURATE = 2
    OSQP_PRIMAL_INFEASIBLE = 3
    OSQP_PRIMAL_INFEASIBLE_INACCURATE = 4
    OSQP_DUAL_INFEASIBLE = 5
    OSQP_DUAL_INFEASIBLE_INACCURATE = 6
    OSQP_MAX_ITER_REACHED = 7
    OSQP_TIME_LIMIT_REACHED = 8
    OSQP_NON_CVX = 9
    OSQP_SIGINT = 10
    OSQP_UNSOLVED = 11


class SolverError(IntEnum):
    """The codes of an `OSQPException` that is not about a status."""

    OSQP_NO_ERROR = 0
    OSQP_DATA_VALIDATION_ERROR = 1
    OSQP_SETTINGS_VALIDATION_ERROR = 2
    OSQP_LINSYS_SOLVER_INIT_ERROR = 3
    OSQP_NONCVX_ERROR = 4
    OSQP_MEM_ALLOC_ERROR = 5
    OSQP_WORKSPACE_NOT_INIT_ERROR = 6


STATUSES = {
    Status.optimal: SolverStatus.OSQP_SOLVED,
    Status.suboptimal: SolverStatus.OSQP_SOLVED_INACCURATE,
    Status.infeasible: SolverStatus.OSQP_PRIMAL_INFEASIBLE,
    Status.unbounded: SolverStatus.OSQP_DUAL_INFEASIBLE,
    Status.time_limit: SolverStatus.OSQP_TIME_LIMIT_REACHED,
    Status.iteration_limit: SolverStatus.OSQP_MAX_ITER_REACHED,
    Status.stopped: SolverStatus.OSQP_SIGINT,
    Status.stalled: SolverStatus.OSQP_UNSOLVED,
}
WORDS = {
    SolverStatus.OSQP_SOLVED: "solved",
    SolverStatus.OSQP_SOLVED_INACCURATE: "solved inaccurate",
    SolverStatus.OSQP_PRIMAL_INFEASIBLE: "primal infeasible",
    SolverStatus.OSQP_DUAL_INFEASIBLE: "dual infeasible",
    SolverStatus.OSQP_MAX_ITER_REACHED: "maximum iterations reached",
    SolverStatus.OSQP_TIME_LIMIT_REACHED: "run time limit reached",
    SolverStatus.OSQP_NON_CVX: "problem non convex",
    SolverStatus.OSQP_SIGINT: "interrupted",
    SolverStatus.OSQP_UNSOLVED: "unsolved",
}
OBJECTIVES = {SolverStatus.OSQP_PRIMAL_INFEASIBLE: INFINITY, SolverStatus.OSQP_DUAL_INFEASIBLE: -INFINITY}


class OSQPException(SparseQPError, ValueError):
    """As in OSQP, it compares equal to its code, which is `args[0]`. It also says what is wrong."""

    def __eq__(self, other: object) -> bool:
        return other is self or (isinstance(other, int) and self.args[:1] == (other,))

    __hash__ = Exception.__hash__

    def __str__(self) -> str:
        return str(self.args[-1]) if self.args else ""


def constant(which: str, algebra: str = "builtin") -> float:
    """OSQP_INFTY, OSQP_NAN, or a status or error code, by name."""
    constants = {"OSQP_INFTY": INFINITY, "OSQP_NAN": np.nan, **SolverStatus.__members__, **SolverError.__members__}
    if which not in constants:
        raise InputError(f"there is no constant {which!r}")
    return constants[which]
