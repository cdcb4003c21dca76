"""The table of methods, and `auto`'s choice among them."""

from __future__ import annotations

import numpy as np

from sparseqp.errors import InputError
from sparseqp.linalg.definite import Definite
from sparseqp.methods import block, diagnose, interior, projection
from sparseqp.methods.equality import kkt, minres, null_space, schur
from sparseqp.methods.finish import interior_then_block
from sparseqp.methods.pivoting import primal, primal_dual
from sparseqp.methods.pivots import pivot
from sparseqp.methods.run import Method, Run, scaled
from sparseqp.model import Guess, Model
from sparseqp.presolve.structure import why_not_equalities, why_not_groups

EQUALITY_METHODS = ("schur", "null_space", "minres", "kkt")
GENERAL_METHODS = ("block", "interior_point", "primal", "primal_dual")
LONG_ROWS = 15  # entries in the average row, from which eliminating a coupled P first beats ordering the rows
SMALL = 100  # variables and rows up to which block pivots are so cheap that they are tried first
AT_ROUNDING = 1e-12  # a relative error that no other method would improve on
RESCUE_STEPS = 150


def structure(model: Model) -> str:
    if why_not_equalities(model) is None:
        return "equalities" if model.m else "unconstrained"
    if why_not_groups(model) is None:
        return "simplices" if model.m else "box"
    return "general"


def pick(model: Model) -> str:
    """The method that `auto` starts with."""
    kind = structure(model)
    if kind in ("equalities", "unconstrained"):
        long_rows = model.m > 0 and model.A.nnz >= LONG_ROWS * model.m and model.n > 10 * SMALL
        coupled = long_rows and model.matrices.definite and Definite(model.P, model.context).form != "diagonal"
        return "schur" if coupled else "kkt"
    if kind in ("simplices", "box"):
        return "projection"
    return "block" if model.n + model.m <= SMALL else "interior_point"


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
    if start is not None:
        interior.converge(model, run, start)
    if not run.goal.settled:
        interior.converge(model, run, None)
    if not run.goal.settled and not _nearly_solved(run):
        diagnose.diagnose(model, run)


def _nearly_solved(run: Run) -> bool:
    return run.goal.best is not None and run.goal.best[1].relative <= AT_ROUNDING


def _general(model: Model, run: Run, start: Guess | None) -> None:
    """Block pivots where they are cheap or the start is good; else the interior method; else a diagnosis."""
    if start is not None or model.n + model.m <= SMALL:
        run.enter("block")
        point, sides = start or Guess(model.origin(), np.zeros(model.n + model.m, dtype=np.int8))
        if pivot(model, run, point, model.sides(point) if sides is None else sides, 8)[1] and run.goal.met:
            return
    error = interior_then_block(model, run, None)
    if run.goal.settled or error <= AT_ROUNDING or _nearly_solved(run):
        return
    if error > 1e-7:
        diagnose.diagnose(model, run)
    if not run.goal.settled:
        run.enter("block")
        block.safeguard(model, run, run.held or model.origin(), 1e4, RESCUE_STEPS)


def _auto(model: Model, run: Run, start: Guess | None) -> None:
    first = pick(model)
    for name in {"schur": ("schur", "kkt"), "kkt": ("kkt",), "projection": ("projection",)}.get(first, ()):
        METHODS[name](model, run, start)
        if run.goal.settled or _nearly_solved(run):
            return
    scaled(_general)(model, run, start)


METHODS: dict[str, Method] = {
    "auto": _auto,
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
