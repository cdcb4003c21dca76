"""The table of methods, and which problems each one takes."""

from __future__ import annotations

from sparseqp.errors import InputError
from sparseqp.linalg.operators.design import is_operator
from sparseqp.methods import block, lagrangian, projection
from sparseqp.methods.equality import kkt, minres, null_space, schur
from sparseqp.methods.pivoting import primal, primal_dual
from sparseqp.model import Guess, Model
from sparseqp.presolve.residuals import Unlifting
from sparseqp.presolve.structure import why_not_equalities, why_not_groups
from sparseqp.runtime.run import Method, Run
from sparseqp.solver import planner
from sparseqp.solver.convexity import require_convex
from sparseqp.solver.strategies import finish, rescue
from sparseqp.solver.strategies.prepare import FOR_PRODUCTS, SCALED, THROUGH_RESIDUALS, on

EQUALITY_METHODS = ("schur", "null_space", "minres", "kkt")
FACTORISING_METHODS = ("schur", "null_space", "kkt", "block", "interior_point")  # these factorise all of P anyway
GENERAL_METHODS = ("augmented_lagrangian", "block", "interior_point", "primal", "primal_dual")


def require_convex_for(method: str, model: Model) -> None:
    """Check P as thoroughly as this method's own cost justifies. `auto`'s routes that factorise check again."""
    if model.n:
        require_convex(model, exactly=method in FACTORISING_METHODS)


def require_fit(method: str, model: Model) -> None:
    """Raise if the caller's method does not take this model."""
    if is_operator(model.G) and method not in ("auto", "projection", "augmented_lagrangian"):
        raise InputError(
            f"method {method!r} needs the entries of G, which is an operator. "
            "Use auto, projection or augmented_lagrangian"
        )
    reason = why_not_equalities(model) if method in EQUALITY_METHODS else None
    reason = why_not_groups(model) if method == "projection" and Unlifting.of(model) is None else reason
    if reason is not None:
        takes = "bounds, and equalities on disjoint groups," if method == "projection" else "equality constraints"
        fitting = ("auto", *(("projection",) if why_not_groups(model) is None else ()), *GENERAL_METHODS)
        raise InputError(
            f"method {method!r} takes {takes} only, but after presolve {reason}. Use one of: {', '.join(fitting)}"
        )


def _projection(model: Model, run: Run, start: Guess | None) -> None:
    (projection.solve if why_not_groups(model) is None else on(THROUGH_RESIDUALS, projection.solve))(model, run, start)


def _interior_point(model: Model, run: Run, start: Guess | None) -> None:
    finish.only_if_stalled(model, run, start)
    if not run.goal.is_over():
        rescue.find_ray(model, run, None)


METHODS: dict[str, Method] = {
    "auto": planner.solve,
    "schur": on(SCALED, schur.solve),
    "null_space": on(SCALED, null_space.solve),
    "minres": on(SCALED, minres.solve),
    "kkt": on(SCALED, kkt.solve),
    "projection": _projection,
    "augmented_lagrangian": on(FOR_PRODUCTS, lagrangian.solve),
    "block": on(SCALED, block.solve),
    "interior_point": on(SCALED, _interior_point),
    "primal": on(SCALED, primal.solve),
    "primal_dual": on(SCALED, primal_dual.solve),
}
