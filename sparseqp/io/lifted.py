"""A least-squares problem as a plain one, for formats that have no place for G."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparseqp import inputs
from sparseqp.problem import Problem

__all__ = ["equivalent"]


def equivalent(problem: Problem) -> tuple[Problem, str]:
    """The problem with residuals r = Gx - b as its last variables and rows, and a sentence that says so.

    Unlike G'G, this keeps G's sparsity and its digits.
    """
    k = problem.G.shape[0]
    b = inputs.right_hand_side("b", problem.b, k)
    free = np.full(k, np.inf)
    identity = sp.eye_array(k)
    blocks = [[problem.A, sp.csc_array((problem.l.size, k))], [sp.csc_array(problem.G), -identity]]
    limits = (problem.l, b), (problem.u, b), (problem.lb, -free), (problem.ub, free)
    l, u, lb, ub = map(np.concatenate, limits)
    plain = Problem(
        *(sp.block_diag([problem.P, identity]), np.pad(problem.q, (0, k)), sp.block_array(blocks)),
        *(l, u, lb, ub),
        offset=problem.offset,
        name=problem.name,
        variable_names=_extended(problem.variable_names, "residual", k),
        row_names=_extended(problem.row_names, "fit", k),
        objective_sign=problem.objective_sign,
    )
    return plain, f"written as an equivalent problem, whose last {k} variables and rows are the residuals r = Gx - b"


def _extended(names: tuple[str, ...] | None, prefix: str, count: int) -> list[str] | None:
    if names is None:
        return None
    while any(name.startswith(prefix) for name in names):
        prefix += "_"
    return [*names, *(f"{prefix}{i}" for i in range(count))]
