"""A problem with some of its parts replaced, checked and paired by label as a new one's would be."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from sparseqp import inputs
from sparseqp.arrays import Sparse
from sparseqp.errors import InputError
from sparseqp.inputs import labels, partial, sizes
from sparseqp.inputs.labels import Labels
from sparseqp.inputs.pairing import ALONG, ALONG_G, LIMITS, has_labels
from sparseqp.inputs.squares import weighted
from sparseqp.problem import Problem, labels_of, negated, original_from, unchanged, unweighted

SQUARES = {"G", "b", "weights"}


def revised(problem: Problem, changes: Mapping[str, Any]) -> Problem:
    """The problem with some of its parts replaced. What is unchanged is shared, not copied.

    The changes are written as the problem's arguments were: not negated by `maximize`, and not yet weighted.
    The result holds the original arrays, so a caller must be given `shown` of it.
    """
    problem = unchanged(problem)
    n = problem.q.size
    changes = dict(changes)
    rows = _align_changes(problem, changes) if has_labels(changes) else None
    state = vars(problem) | changes | _revised_objective(problem, changes)
    if "A" in changes:
        state["A"] = inputs.matrix("A", changes["A"], n)
    if changes.keys() & SQUARES:
        state.update(_revised_squares(problem, changes))
    m = state["A"].shape[0]
    if m != problem.l.size:
        for side in ("l", "u"):
            if side not in changes and (m == 0 or np.isinf(state[side]).all()):
                state[side] = None
    if changes.keys() & {"A", "l", "u"}:
        state["l"], state["u"] = inputs.limits("l", state["l"], "u", state["u"], m)
    if changes.keys() & {"lb", "ub"}:
        state["lb"], state["ub"] = inputs.limits("lb", state["lb"], "ub", state["ub"], n)
    if rows is not None:
        state["row_names"], state["_row_labels"] = rows
    elif "A" in changes and labels_of(problem, "row") is not None and not _same_rows(problem.A, state["A"]):
        state["row_names"] = state["_row_labels"] = None
    if "row_names" in changes:
        state["row_names"] = inputs.names("row_names", changes["row_names"], m)
        if rows is None:
            state["_row_labels"] = None
    return original_from(state)


def _revised_objective(problem: Problem, changes: dict[str, Any]) -> dict[str, Any]:
    """Those of P, q and offset that change, with the sign in which the problem holds them."""
    n = problem.q.size
    parts: dict[str, Any] = {}
    if "P" in changes:
        parts["P"] = inputs.hessian(changes["P"], n)
    if "q" in changes:
        parts["q"] = np.zeros(n) if changes["q"] is None else inputs.vector("q", changes["q"], n)
    if "offset" in changes:
        parts["offset"] = 0.0 if changes["offset"] is None else inputs.number("offset", changes["offset"])
    return {name: negated(part) for name, part in parts.items()} if problem.maximize else parts


def _revised_squares(problem: Problem, changes: dict[str, Any]) -> dict[str, Any]:
    """G, b, the weights and the labels of their rows. A part that stays decides the order."""
    if changes.get("G", problem.G) is None:
        if changes.get("b") is not None:
            raise InputError("b belongs to a term |Gx - b|^2 / 2, but there is no G; the limits of Ax are l and u")
        if changes.get("weights") is not None:
            raise InputError("weights belong to a term |Gx - b|^2 / 2, but there is no G")
        return dict.fromkeys((*SQUARES, "_unweighted_G", "_unweighted_b", "_target_labels"))
    if problem.maximize:
        raise InputError("a term |Gx - b|^2 / 2 is convex, so it cannot be part of an objective that is maximised")
    G, b = unweighted(problem)
    weights = problem.weights
    keeps_b = "b" not in changes and b is not None and b.any()
    keeps_weights = "weights" not in changes and weights is not None
    keeps_order = keeps_b or keeps_weights or "G" not in changes
    found = labels.align(changes, **ALONG_G, known=problem._target_labels if keeps_order else None)
    if "G" in changes:
        G = inputs.design(changes["G"], problem.q.size)
    rows = G.shape[0]
    if (keeps_b or keeps_weights) and rows != problem.G.shape[0]:
        needed = "a new b" if keeps_b else "new weights, or weights=None"
        raise InputError(f"the new G has {rows} rows, not {problem.G.shape[0]}, so it needs {needed}")
    if not keeps_b:
        b = inputs.targets(changes.get("b"), rows)
    if not keeps_weights:
        weights = inputs.weights(changes.get("weights"), rows)
    return {
        "G": weighted(G, weights) if changes.keys() & {"G", "weights"} else problem.G,
        "b": weighted(b, weights),
        "weights": weights,
        "_unweighted_G": None if weights is None else G,
        "_unweighted_b": None if weights is None else b,
        "_target_labels": found if "G" in changes else problem._target_labels,
    }


def _align_changes(problem: Problem, changes: dict[str, Any]) -> tuple[tuple[str, ...] | None, Labels] | None:
    """Put labelled changes in the problem's order. Returns the rows' names and labels, if a new A has any."""
    n = problem.q.size
    variables = labels_of(problem, "variable")
    bounds = partial.set_aside(changes, LIMITS["variable"], n)
    variables = labels.align(changes, **ALONG["variable"], known=variables)
    changes.update(partial.completed(bounds, variables, n))

    m = sizes.row_count(changes.get("A", problem.A))
    kept = [getattr(problem, side) for side in ("l", "u") if side not in changes]
    known = None if "A" in changes and np.isinf(kept).all() else labels_of(problem, "row")
    limits = partial.set_aside(changes, LIMITS["row"], m)
    found = labels.align(changes, **ALONG["row"], known=known)
    if limits:
        changes.update(partial.completed(limits, _row_labels(problem, changes, found), m))
    if "A" not in changes or found is None or found.names is None:
        return None
    if found is not known:
        return found.names, found
    return (problem.row_names, found) if labels.present(changes["A"]) else None


def _row_labels(problem: Problem, changes: dict[str, Any], found: Labels | None) -> Labels | None:
    """What a partial row limit names. After a new A without labels, that is the names that the rows will have."""
    if "A" not in changes or labels.present(changes["A"]):
        return found
    if changes.get("row_names") is not None:
        changes["row_names"] = inputs.names("row_names", changes["row_names"])
        return Labels("row_names", changes["row_names"])
    if _same_rows(problem.A, inputs.matrix("A", changes["A"], problem.q.size)):
        return found or labels_of(problem, "row")
    return None


def _same_rows(old: Sparse, new: Sparse) -> bool:
    """Whether `new` has the same rows with other values: the pattern is the same, and no row has moved."""
    if old.shape != new.shape or not (
        np.array_equal(old.indptr, new.indptr) and np.array_equal(old.indices, new.indices)
    ):
        return False
    probe = np.random.default_rng(0).random(old.shape[1])
    before = old @ probe
    after = new @ probe
    return not np.isin(after[after != before], before[after != before]).any()
