"""The changes that a model goes through before a method gets it.

A change takes a model. It returns a transform that can also `apply` itself to a start; or another model
with the same points; or None, to leave the model as it is.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

from sparseqp.linalg.operators.matrices import diagonal_of
from sparseqp.model import Guess, Model
from sparseqp.presolve.eliminate import Elimination, eliminate
from sparseqp.presolve.level import without_level
from sparseqp.presolve.residuals import Unlifting
from sparseqp.presolve.scale import Scaling
from sparseqp.presolve.squares import Lifting, formed_if_cheaper
from sparseqp.runtime.run import Method, Run
from sparseqp.solver.convexity import require_convex

Change: TypeAlias = Callable[[Model], Any]


def check_exactly(model: Model) -> None:
    """Test P by a factor if it has only been probed. That costs less than the method's own factors will."""
    if model.matrices.is_probed:
        require_convex(model, exactly=True)


def lift(model: Model) -> Lifting | None:
    """Make the residuals of a least-squares term variables, so that the Hessian is all in P."""
    return None if model.G is None else Lifting(model)


def presolve_further(model: Model) -> Elimination | None:
    """The presolve's second stage, which would not repay its overhead on a tiny model."""
    return None if model.matrices.is_tiny else eliminate(model)


def scale_if_flat(model: Model) -> Scaling | None:
    """Projected gradients take their units from P's diagonal. Variables without curvature get them from the rows."""
    return Scaling(model) if model.G is None and not diagonal_of(model.P).all() else None


def level(model: Model) -> Any:
    """Take a common level out of G, which would cost G'G its digits."""
    return without_level(model, may_add_a_row=True)


def level_keeping_groups(model: Model) -> Any:
    return without_level(model, may_add_a_row=False)


SCALED: tuple[Change, ...] = (lift, Scaling)
FOR_A_FACTOR: tuple[Change, ...] = (check_exactly, lift, Scaling)
PRESOLVED: tuple[Change, ...] = (check_exactly, lift, presolve_further, Scaling)
FOR_PRODUCTS: tuple[Change, ...] = (scale_if_flat,)
BEST_SQUARES: tuple[Change, ...] = (level, formed_if_cheaper)
BEST_SQUARES_ON_GROUPS: tuple[Change, ...] = (level_keeping_groups, formed_if_cheaper)
THROUGH_RESIDUALS: tuple[Change, ...] = (Unlifting.of, *BEST_SQUARES_ON_GROUPS)


def on(changes: tuple[Change, ...], method: Method) -> Method:
    """The method, run on the model that these changes lead to."""

    def on_changed(model: Model, run: Run, start: Guess | None) -> None:
        for change in changes:
            changed = change(model)
            if isinstance(changed, Model):
                model = changed
            elif changed is not None:
                model = changed.model
                run = run.through(changed)
                if not model.n:
                    run.accepts(model.origin())
                    return
                start = None if start is None else changed.apply(start)
        method(model, run, start)

    return on_changed


def prepared(model: Model) -> Model:
    """The model that the interior method would get, for pricing it."""
    for change in PRESOLVED:
        changed = None if change is check_exactly else change(model)
        model = changed.model if changed is not None and changed.model.n else model
    return model
