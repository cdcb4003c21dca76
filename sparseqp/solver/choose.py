"""The table of methods, and which problems each one takes."""

from __future__ import annotations

from sparseqp.errors import InputError
from sparseqp.linalg.operators.design import is_operator
from sparseqp.methods import block, interior, projection
from sparseqp.methods.equality import kkt, minres, null_space, schur
from sparseqp.methods.pivoting import primal, primal_dual
from sparseqp.model import Guess, Model
from sparseqp.presolve.residuals import Unlifting
from sparseqp.presolve.structure import why_not_equalities, why_not_groups
from sparseqp.runtime.run import Method, Run
from sparseqp.solver import planner
from sparseqp.solver.convexity import require_convex
from sparseqp.solver.strategies.prepare import scaled
from sparseqp.solver.strategies.residuals import through_residuals

EQUALITY_METHODS = ("schur", "null_space", "minres", "kkt")
FACTORISING_METHODS = ("schur", "null_space", "kkt", "block", "interior_point")  # these factorise all of P anyway
GENERAL_METHODS = ("block", "interior_point", "primal", "primal_dual")


def require_convex_for(method: str, model: Model) -> None:
    """Check P as thoroughly as this method's own cost justifies. `auto`'s routes that factorise check again."""
    if model.n:
        require_convex(model, exactly=method in FACTORISING_METHODS)


def require_fit(method: str, model: Model) -> None:
    """Raise if the caller's method does not take this model."""
    if is_operator(model.G) and (reason := why_not_groups(model)) is not None:
        raise InputError(f"G may be an operator only on a box or on disjoint simplices, but after presolve {reason}")
    if is_operator(model.G) and method not in ("auto", "projection"):
        raise InputError(f"method {method!r} needs the entries of G, which is an operator. Use auto or projection")
    reason = why_not_equalities(model) if method in EQUALITY_METHODS else None
    reason = why_not_groups(model) if method == "projection" and Unlifting.of(model) is None else reason
    if reason is not None:
        takes = "bounds, and equalities on disjoint groups," if method == "projection" else "equality constraints"
        fitting = ("auto", *(("projection",) if why_not_groups(model) is None else ()), *GENERAL_METHODS)
        raise InputError(
            f"method {method!r} takes {takes} only, but after presolve {reason}. Use one of: {', '.join(fitting)}"
        )


def _projection(model: Model, run: Run, start: Guess | None) -> None:
    (projection.solve if why_not_groups(model) is None else through_residuals)(model, run, start)


METHODS: dict[str, Method] = {
    "auto": planner.solve,
    "schur": scaled(schur.solve),
    "null_space": scaled(null_space.solve),
    "minres": scaled(minres.solve),
    "kkt": scaled(kkt.solve),
    "projection": _projection,
    "block": scaled(block.solve),
    "interior_point": scaled(interior.converge),
    "primal": scaled(primal.solve),
    "primal_dual": scaled(primal_dual.solve),
}
