"""What presolve leaves of a problem, and what `auto` would do with it."""

from __future__ import annotations

from typing import NamedTuple

from sparseqp.linalg.context import Context
from sparseqp.presolve.reduce import Reduction
from sparseqp.presolve.structure import structure
from sparseqp.problem import Problem
from sparseqp.solver import auto
from sparseqp.solver.pipeline import matrices_of, model_of


class Description(NamedTuple):
    structure: str
    method: str
    variables: int
    rows: int


def describe(problem: Problem) -> Description:
    model = Reduction(model_of(problem, matrices_of(problem, Context()))).model
    return Description(structure(model), auto.pick(model), model.n, model.m)
