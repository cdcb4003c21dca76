"""OSQP's settings, linear algebra back ends and capabilities, as far as they mean anything here."""

from __future__ import annotations

from typing import Any

from sparseqp.errors import InputError
from sparseqp.interfaces.osqp.codes import OSQPException, SolverError
from sparseqp.settings import Settings

RENAMED = {"polish": "polishing", "warm_start": "warm_starting"}
# The settings that steer ADMM, with OSQP's defaults. They are accepted, and have no effect.
ADMM = {
    **{"rho": 0.1, "rho_is_vec": 1, "sigma": 1e-6, "alpha": 1.6, "scaling": 10, "device": 0},
    **{"adaptive_rho": 1, "adaptive_rho_fraction": 0.4, "adaptive_rho_interval": 50, "adaptive_rho_tolerance": 5.0},
    **{"eps_prim_inf": 1e-4, "eps_dual_inf": 1e-4, "check_termination": 25, "check_dualgap": 1},
    **{"scaled_termination": 0, "polishing": 0, "polish_refine_iter": 3, "delta": 1e-6},
    **{"linsys_solver": 1, "solver_type": "direct", "cg_precond": 1, "cg_preconditioner": "diagonal"},
    **{"cg_max_iter": 20, "cg_tol_fraction": 0.15, "cg_tol_reduction": 10},
}
ALGEBRAS = ("cuda", "mkl", "builtin")
# In the order of their bits in `OSQP.capabilities`.
CAPABILITIES = {
    "OSQP_CAPABILITY_DIRECT_SOLVER": True,
    "OSQP_CAPABILITY_INDIRECT_SOLVER": False,
    "OSQP_CAPABILITY_CODEGEN": False,
    "OSQP_CAPABILITY_UPDATE_MATRICES": True,
    "OSQP_CAPABILITY_DERIVATIVES": True,
}


def default_algebra() -> str:
    """The only one of OSQP's back ends that the drop-in stands for."""
    return "builtin"


def algebras_available() -> list[str]:
    return [default_algebra()]


def algebra_available(algebra: str) -> bool:
    if algebra not in ALGEBRAS:
        raise InputError(f"algebra must be one of {', '.join(ALGEBRAS)}, not {algebra!r}")
    return algebra in algebras_available()


def merged(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """The caller's settings after a change, checked."""
    given = old | {RENAMED.get(name, name): value for name, value in new.items()}
    try:
        Settings.from_keywords(own_settings(given))
    except InputError as error:
        raise OSQPException(SolverError.OSQP_SETTINGS_VALIDATION_ERROR, str(error)) from error
    return given


def own_settings(given: dict[str, Any]) -> dict[str, Any]:
    """The settings that are sparseqp's too. Before version 1, OSQP took a time limit of zero to mean none."""
    own = {name: value for name, value in given.items() if name not in ADMM and name != "warm_starting"}
    return own | {"time_limit": own.get("time_limit") or None}
