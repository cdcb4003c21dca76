"""What presolve leaves of a problem, and what `auto` would do with it."""

from __future__ import annotations

from typing import NamedTuple

from sparseqp.linalg.context import Context
from sparseqp.presolve.reduce import Reduction
from sparseqp.presolve.squares import formed_if_cheaper
from sparseqp.presolve.structure import structure
from sparseqp.problem import Problem, unchanged
from sparseqp.solver import planner
from sparseqp.solver.pipeline import matrices_of, model_of


class Step(NamedTuple):
    route: str
    bet: bool
    reason: str


class Description(NamedTuple):
    structure: str
    method: str
    variables: int
    rows: int


def describe(problem: Problem) -> Description:
    return described(problem)[0]


def described(problem: Problem) -> tuple[Description, tuple[Step, ...]]:
    """The description, and the plan up to its sure route."""
    problem = unchanged(problem)
    model = formed_if_cheaper(Reduction(model_of(problem, matrices_of(problem, Context()))).model)
    routes = []
    for route in planner.plan(model, None):
        routes.append(route)
        if route.rival is None:
            break
    steps = tuple(Step(route.name, route.rival is not None, route.reason) for route in routes)
    return Description(structure(model), routes[0].method, model.n, model.m), steps
