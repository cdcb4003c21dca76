"""The problem: minimise 1/2 x'Px + q'x + offset subject to l <= Ax <= u and lb <= x <= ub."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp

from sparseqp import inputs
from sparseqp.arrays import Sparse, Vector
from sparseqp.errors import InputError


class Problem:
    """A quadratic program, immutable, that owns a cleaned copy of its data.

    P and A are CSC arrays, P is symmetric, the vectors are float64 and absent limits are infinite.
    The data always describe a minimisation. A maximisation is stored negated, with `objective_sign=-1`,
    so that results report the original objective.

    >>> Problem([[2, 0], [0, 2]], [-2, -5], A=[[1, 1]], u=1, lb=0)
    Problem(2 variables, 1 rows, 2 entries in P, 2 in A)
    """

    P: Sparse
    q: Vector
    A: Sparse
    l: Vector
    u: Vector
    lb: Vector
    ub: Vector
    offset: float
    name: str
    variable_names: tuple[str, ...] | None
    row_names: tuple[str, ...] | None
    objective_sign: int

    def __init__(
        self,
        P: Any,
        q: Any,
        A: Any = None,
        l: Any = None,
        u: Any = None,
        lb: Any = None,
        ub: Any = None,
        offset: float = 0.0,
        *,
        name: str = "",
        variable_names: Iterable[str] | None = None,
        row_names: Iterable[str] | None = None,
        objective_sign: int = 1,
    ) -> None:
        q = inputs.costs(q)
        if objective_sign not in (1, -1):
            raise InputError(f"objective_sign must be 1 or -1, not {objective_sign!r}")
        if A is None:
            inputs.refuse_row_limits(l, u)
        P, A = inputs.hessian(P, q.size), inputs.matrix("A", A, q.size)
        l, u = inputs.limits("l", l, "u", u, A.shape[0])
        lb, ub = inputs.limits("lb", lb, "ub", ub, q.size)
        self.__setstate__(
            {
                **{"P": P, "q": q, "A": A, "l": l, "u": u, "lb": lb, "ub": ub},
                "offset": float(inputs.vector("offset", offset, 1)[0]),
                "name": str(name),
                "variable_names": inputs.names("variable_names", variable_names, q.size),
                "row_names": inputs.names("row_names", row_names, A.shape[0]),
                "objective_sign": int(objective_sign),
            }
        )

    @classmethod
    def equality(cls, P: Any, q: Any, A: Any, b: Any) -> Problem:
        """Minimise 1/2 x'Px + q'x subject to Ax = b."""
        if A is None:
            inputs.refuse_row_limits(b)
        A = inputs.matrix("A", A, inputs.costs(q).size)
        b = inputs.right_hand_side("b", [] if b is None else b, A.shape[0])
        return cls(P, q, A, b, b)

    @classmethod
    def simplex(cls, P: Any, q: Any, groups: Any, totals: Any = 1.0) -> Problem:
        """Minimise 1/2 x'Px + q'x over x >= 0, where the variables that share a label in `groups` sum to a total.

        `totals` is one number, or one for each group in the sorted order of the labels.
        """
        n = inputs.costs(q).size
        numbers, count = inputs.group_numbers(groups, n)
        totals = inputs.right_hand_side("totals", totals, count)
        A = sp.csc_array((np.ones(n), numbers, np.arange(n + 1)), shape=(count, n))
        return cls(P, q, A, totals, totals, lb=0.0)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        for part in (self.P, self.q, self.A, self.l, self.u, self.lb, self.ub):
            inputs.frozen(part)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Problem is immutable; make a new one, or use Solver.update")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("a Problem is immutable")

    def __repr__(self) -> str:
        m, n = self.A.shape
        name = f"{self.name!r}, " if self.name else ""
        return f"Problem({name}{n} variables, {m} rows, {self.P.nnz} entries in P, {self.A.nnz} in A)"


def revised(problem: Problem, changes: dict[str, Any]) -> Problem:
    """The problem with some of P, q, A, l, u, lb and ub replaced. What is unchanged is shared, not copied."""
    n, state = problem.q.size, {**problem.__dict__, **changes}
    if "P" in changes:
        state["P"] = inputs.hessian(changes["P"], n)
    if "q" in changes:
        state["q"] = inputs.vector("q", changes["q"], n)
    if "A" in changes:
        state["A"] = inputs.matrix("A", changes["A"], n)
    m = state["A"].shape[0]
    if m != problem.l.size:
        state["row_names"] = None
        for side in ("l", "u"):
            if side not in changes and (m == 0 or np.isinf(state[side]).all()):
                state[side] = None
    if changes.keys() & {"A", "l", "u"}:
        state["l"], state["u"] = inputs.limits("l", state["l"], "u", state["u"], m)
    if changes.keys() & {"lb", "ub"}:
        state["lb"], state["ub"] = inputs.limits("lb", state["lb"], "ub", state["ub"], n)
    result = object.__new__(Problem)
    result.__setstate__(state)
    return result
