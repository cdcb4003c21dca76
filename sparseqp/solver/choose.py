"""The table of methods, and which problems each one takes."""

from __future__ import annotations

from sparseqp.errors import InputError
from sparseqp.methods import block, diagnose, interior, projection
from sparseqp.methods.equality import kkt, minres, null_space, schur
from sparseqp.methods.pivoting import primal, primal_dual
from sparseqp.methods.run import Method, Run, scaled
from sparseqp.model import Guess, Model
from sparseqp.presolve.structure import why_not_equalities, why_not_groups
from sparseqp.solver import auto
from sparseqp.solver.convexity import require_convex

EQUALITY_METHODS = ("schur", "null_space", "minres", "kkt")
FACTORISING_METHODS = ("schur", "null_space", "kkt", "block", "interior_point")  # these factorise all of P anyway
GENERAL_METHODS = ("block", "interior_point", "primal", "primal_dual")


def first_method(name: str, model: Model) -> str:
    return auto.pick(model) if name == "auto" else name


def require_convex_for(method: str, model: Model) -> None:
    """Check P as thoroughly as this method's own cost justifies."""
    if model.n:
        require_convex(model, exactly=method in FACTORISING_METHODS)


def require_fit(method: str, model: Model) -> None:
    """Raise if the caller's method does not take this model."""
    reason = why_not_equalities(model) if method in EQUALITY_METHODS else None
    reason = why_not_groups(model) if method == "projection" else reason
    if reason is not None:
        takes = "bounds, and equalities on disjoint groups," if method == "projection" else "equality constraints"
        fitting = ("auto", *(("projection",) if why_not_groups(model) is None else ()), *GENERAL_METHODS)
        raise InputError(
            f"method {method!r} takes {takes} only, but after presolve {reason}. Use one of: {', '.join(fitting)}"
        )


def _interior_point(model: Model, run: Run, start: Guess | None) -> None:
    interior.converge(model, run, start)
    if start is None and not run.goal.is_over():
        diagnose.diagnose(model, run)


METHODS: dict[str, Method] = {
    "auto": auto.solve,
    "schur": scaled(schur.solve),
    "null_space": scaled(null_space.solve),
    "minres": scaled(minres.solve),
    "kkt": scaled(kkt.solve),
    "projection": projection.solve,
    "block": scaled(block.solve),
    "interior_point": scaled(_interior_point),
    "primal": scaled(primal.solve),
    "primal_dual": scaled(primal_dual.solve),
}
