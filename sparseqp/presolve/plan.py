"""Find the eliminations in rounds, and take the same ones again when only the vectors have changed.

A plan is kept with the matrices. A re-solve only checks that each of its steps still holds, so it gets the same reduced
matrices, with their orderings and factors. If a step fails, the next plan is cautious: it takes only steps that depend
on which limits are infinite or equal, and so it outlasts further changes of their values.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Indices
from sparseqp.model import Matrices, Model
from sparseqp.presolve.rules import activity, dominated, doubletons, fixed, multiples, slacks
from sparseqp.presolve.rules.state import Pattern, Vectors
from sparseqp.presolve.rules.step import Step

Rule = Callable[[Pattern, Vectors], Iterator[Step]]

# Doubletons and slacks break up the equations that `bounds_in_disguise` looks for, so that goes before the rounds.
OPENING: tuple[Rule, ...] = (fixed.find, multiples.bounds_in_disguise)
ROUND: tuple[Rule, ...] = (
    multiples.singleton_rows,
    slacks.find,
    activity.find,
    dominated.find,
    fixed.find,
    doubletons.find,
)
CLOSING: tuple[Rule, ...] = (multiples.parallel_rows, multiples.singleton_rows, fixed.find, activity.idle_rows)
MAX_ROUNDS = 20  # a round halves a chain of doubletons, but takes only one link off a chain of singletons
# Shares of the variables, rows and inequalities. A round costs about a tenth of an interior step, and the whole
# elimination about one step in thirty.
ROUND_GAIN, TOTAL_GAIN = 0.01, 0.03


@dataclass(frozen=True)
class Plan:
    steps: tuple[Step, ...]
    kept: Indices  # the constraints that are left, bounds first
    matrices: Matrices


class Outcome(NamedTuple):
    plan: Plan
    model: Model
    offset: float


class ContradictionError(Exception):
    """The model is infeasible, or its numbers overflow."""


@dataclass
class History:
    """Whether a pair of matrices has been searched, and with what result."""

    searched: bool = False
    plan: Plan | None = None


def planned(model: Model) -> Outcome | None:
    history = model.matrices.keep("elimination", History)
    if history.searched and history.plan is None:
        return None
    if history.plan is not None and (outcome := _replay(model, history.plan)) is not None:
        return outcome
    try:
        outcome = _search(model, cautious=history.searched)
    except ContradictionError:
        return None  # which says nothing about the next vectors
    history.searched = True
    history.plan = None if outcome is None else outcome.plan
    return outcome


def _replay(model: Model, plan: Plan) -> Outcome | None:
    vectors = Vectors(model)
    steps = tuple(map(copy, plan.steps))
    return _outcome(replace(plan, steps=steps), vectors) if all(step.take(vectors) for step in steps) else None


def _search(model: Model, cautious: bool) -> Outcome | None:
    pattern = Pattern(model, cautious)
    vectors = Vectors(model)
    steps = list[Step]()

    def run(rules: tuple[Rule, ...], size: int) -> int:
        taken = len(steps)
        for rule in rules:
            for step in rule(pattern, vectors):
                if not step.take(vectors):
                    raise ContradictionError
                step.reshape(pattern)
                steps.append(step)
        model.context.poll()
        return size if len(steps) == taken else _size(pattern, vectors)

    whole = _size(pattern, vectors)
    size = run(OPENING, whole)
    for _ in range(MAX_ROUNDS):
        before = size
        size = run(ROUND, size)
        if before - size <= ROUND_GAIN * whole:
            break
    if whole - size <= TOTAL_GAIN * whole:
        return None
    run(CLOSING, size)
    plan = Plan(tuple(steps), np.flatnonzero(pattern.live), model.matrices.like(*pattern.matrices()))
    if pattern.overflowed() or (outcome := _outcome(plan, vectors)) is None:
        raise ContradictionError
    return outcome


def _size(pattern: Pattern, vectors: Vectors) -> int:
    """Variables, rows and inequalities: what an interior step works on."""
    apart = vectors.lower < vectors.upper
    parts = pattern.live, apart & (vectors.lower > -np.inf), apart & (vectors.upper < np.inf)
    return sum(map(np.count_nonzero, parts))


def _outcome(plan: Plan, vectors: Vectors) -> Outcome | None:
    """The reduced model, unless it has a fixed variable, a free row or a number out of range."""
    n = plan.matrices.A.shape[1]
    lower = vectors.lower[plan.kept]
    upper = vectors.upper[plan.kept]
    model = Model(plan.matrices, vectors.q[plan.kept[:n]], lower[n:], upper[n:], lower[:n], upper[:n])
    in_order = (model.lb < model.ub).all() and (model.u - model.l >= 0).all()
    in_range = np.isfinite([vectors.q_sizes.max(), vectors.sizes.max(), vectors.offset]).all()
    has_free_row = (np.isinf(model.l) & np.isinf(model.u)).any()
    return Outcome(plan, model, vectors.offset) if in_order and in_range and not has_free_row else None
