"""Recognise the structures that have methods of their own."""

from __future__ import annotations

import numpy as np

from sparseqp.linalg.operators.matrices import lengths
from sparseqp.model import Model


def why_not_equalities(model: Model) -> str | None:
    """What keeps a model from having equality constraints only; None if nothing does."""
    if count := np.count_nonzero(model.l != model.u):
        return f"{count} of its rows are inequalities"
    if count := np.count_nonzero(np.isfinite(model.lb) | np.isfinite(model.ub)):
        return f"{count} of its variables have bounds"
    return None


def why_not_groups(model: Model) -> str | None:
    """What keeps a model's constraints from being bounds and equalities on disjoint groups; None if nothing does."""
    if count := np.count_nonzero(model.l != model.u):
        return f"{count} of its rows are inequalities"
    if count := np.count_nonzero(lengths(model.A) > 1):
        return f"{count} of its variables appear in more than one row"
    return None


def structure(model: Model) -> str:
    """The narrowest kind of problem that the model is."""
    if why_not_equalities(model) is None:
        return "equalities" if model.m else "unconstrained"
    if why_not_groups(model) is None:
        return "simplices" if model.m else "box"
    return "general"
