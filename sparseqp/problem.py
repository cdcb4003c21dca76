"""The problem: minimise 1/2 x'Px + q'x + offset subject to l <= Ax <= u and lb <= x <= ub.

The objective may also hold a term 1/2 |Gx - b|^2.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp

from sparseqp import inputs
from sparseqp.arrays import Sparse, Vector
from sparseqp.errors import InputError
from sparseqp.inputs import labels, views
from sparseqp.inputs.labels import Labels
from sparseqp.inputs.pairing import ALONG_EQUALITIES, ALONG_G, chosen_labels, pair_by_label
from sparseqp.inputs.squares import weighted
from sparseqp.inputs.tables import Axes

ARRAYS = ("P", "q", "A", "l", "u", "lb", "ub", "G", "b", "weights")


class Problem:
    """A quadratic program, immutable, that owns a cleaned copy of its data.

    P and A are CSC arrays, P is symmetric, the vectors are float64 and absent limits are infinite.
    G, b and weights are None, except in `Problem.least_squares`.

    With `maximize=True`, pass the concave objective as you write it. The attributes always describe a minimisation, so
    they then hold -P, -q and -offset, and `objective_sign` is -1. Passing `objective_sign=-1` instead says that the
    data are negated already. Either way, results report the maximum.

    pandas data are paired by their labels, which become the names. The order is that of the first labelled argument.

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
    G: Any = None
    b: Vector | None = None
    weights: Vector | None = None
    maximize: bool = False  # whether the objective was given, and is updated, with the opposite sign to P, q and offset
    # G and b before the weights were applied, if there are any.
    _unweighted_G: Any = None
    _unweighted_b: Vector | None = None
    # The same problem on the original arrays, of which this one's are views. See `unchanged`.
    _original: Problem | None
    __slots__ = ("__dict__", "__weakref__", "_original")  # so that `vars` lists only the data
    # What the data were labelled with, which later data must match. The caller may have chosen other names.
    _variable_labels: Labels | None = None
    _row_labels: Labels | None = None
    _target_labels: Labels | None = None

    def __init__(
        self,
        P: Any = None,
        q: Any = None,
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
        maximize: bool = False,
    ) -> None:
        data = {"P": P, "q": q, "A": A, "l": l, "u": u, "lb": lb, "ub": ub}
        state = pair_by_label(data, variable_names, row_names)
        q = inputs.costs(data, state["variable_names"])
        state["objective_sign"] = _sign(objective_sign, maximize)
        if A is None:
            inputs.refuse_row_limits(data["l"], data["u"])
        P = inputs.hessian(data["P"], q.size)
        A = inputs.matrix("A", data["A"], q.size)
        l, u = inputs.limits("l", data["l"], "u", data["u"], A.shape[0])
        lb, ub = inputs.limits("lb", data["lb"], "ub", data["ub"], q.size)
        offset = inputs.number("offset", offset)
        if maximize:
            P = negated(P)
            q = negated(q)
            offset = negated(offset)
        state.update(P=P, q=q, A=A, l=l, u=u, lb=lb, ub=ub, offset=offset, name=str(name), maximize=bool(maximize))
        _check_names(state)
        self.__setstate__(state)

    @classmethod
    def equality(
        cls,
        P: Any = None,
        q: Any = None,
        A: Any = None,
        b: Any = None,
        *,
        offset: float = 0.0,
        name: str = "",
        variable_names: Iterable[str] | None = None,
        row_names: Iterable[str] | None = None,
        maximize: bool = False,
    ) -> Problem:
        """Minimise, or maximise, 1/2 x'Px + q'x + offset subject to Ax = b."""
        data = {"P": P, "q": q, "A": A, "b": b}
        state = pair_by_label(data, variable_names, row_names, ALONG_EQUALITIES)
        if A is None:
            inputs.refuse_row_limits(b)
        q = inputs.costs(data, state["variable_names"])
        A = inputs.matrix("A", data["A"], q.size)
        b = inputs.right_hand_side("b", [] if b is None else data["b"], A.shape[0])
        return _with(cls(data["P"], q, A, b, b, offset=offset, name=name, maximize=maximize), state)

    @classmethod
    def simplex(
        cls,
        P: Any = None,
        q: Any = None,
        groups: Any = None,
        totals: Any = 1.0,
        *,
        ub: Any = None,
        offset: float = 0.0,
        name: str = "",
        variable_names: Iterable[str] | None = None,
        row_names: Iterable[str] | None = None,
        maximize: bool = False,
    ) -> Problem:
        """Minimise, or maximise, 1/2 x'Px + q'x + offset over 0 <= x <= ub, where each group sums to a total.

        `groups` has a label for each variable. There is a row for each label, in sorted order. `totals` is one number,
        a mapping or Series from label to total, or a sequence in the order of the rows.

        >>> Problem.simplex(None, [1, 2, 3], ["tech", "oil", "tech"], {"tech": 0.8, "oil": 0.2}).u
        array([0.2, 0.8])
        """
        data = {"P": P, "q": q, "groups": groups, "ub": ub}
        state = pair_by_label(data, variable_names, row_names)
        q = inputs.costs(data, state["variable_names"])
        n = q.size
        distinct, numbers = inputs.groups_of(data["groups"], n)
        if distinct.dtype.kind in "OU" or isinstance(totals, Mapping) or labels.present(groups, totals):
            # A date in nanoseconds would come out of `tolist` as a number.
            originals = tuple(distinct if distinct.dtype.kind in "mM" else distinct.tolist())
            state["_row_labels"] = known = Labels("groups", labels.texts_of(distinct), labels.portable(originals))
            if row_names is None:
                state["row_names"] = known.names
            totals = labels.keyed("totals", totals, known)
        totals = inputs.right_hand_side("totals", totals, distinct.size)
        A = sp.csc_array((np.ones(n), numbers, np.arange(n + 1)), shape=(distinct.size, n))
        return _with(cls(data["P"], q, A, totals, totals, 0.0, data["ub"], offset, name=name, maximize=maximize), state)

    @classmethod
    def least_squares(
        cls,
        G: Any,
        b: Any,
        A: Any = None,
        l: Any = None,
        u: Any = None,
        lb: Any = None,
        ub: Any = None,
        *,
        weights: Any = None,
        P: Any = None,
        q: Any = None,
        offset: float = 0.0,
        name: str = "",
        variable_names: Iterable[str] | None = None,
        row_names: Iterable[str] | None = None,
    ) -> Problem:
        """Minimise 1/2 |Gx - b|^2 + 1/2 x'Px + q'x + offset under the usual limits, without having to form G'G.

        G is a sparse matrix, a dense one, or a SciPy `LinearOperator` with `rmatvec`. An operator is not copied, so it
        must not change. The attributes P and q hold only the terms given here.

        With `weights`, the first term is 1/2 sum_i weights[i] (Gx - b)[i]^2. The attributes G and b then have each row
        multiplied by the square root of its weight.

        >>> Problem.least_squares([[1, 0], [1, 1], [1, 2]], [1, 2, 2], lb=0)
        Problem(2 variables, 0 rows, 0 entries in P, 0 in A, dense G of 3 rows)
        """
        data = {"P": P, "q": q, "A": A, "l": l, "u": u, "lb": lb, "ub": ub, "G": G, "b": b, "weights": weights}
        state = pair_by_label(data, variable_names, row_names)
        state["_target_labels"] = labels.align(data, **ALONG_G)
        G = inputs.design(data.pop("G"))
        rows, n = G.shape
        b = inputs.targets(data.pop("b"), rows)
        weights = inputs.weights(data.pop("weights"), rows)
        state.update(G=weighted(G, weights), b=weighted(b, weights), weights=weights)
        if weights is not None:
            state.update(_unweighted_G=G, _unweighted_b=b)
        data["q"] = np.zeros(n) if q is None else inputs.vector("q", data["q"], n)
        return _with(cls(**data, offset=offset, name=name), state)

    def __getstate__(self) -> dict[str, Any]:
        return dict(vars(unchanged(self)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        _show(original_from(state), self)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Problem is immutable; make a new one, or use Solver.update")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("a Problem is immutable")

    def __repr__(self) -> str:
        m, n = self.A.shape
        name = f"{self.name!r}, " if self.name else ""
        squares = "" if self.G is None else f", {kind_of(self.G)} G of {self.G.shape[0]} rows"
        sense = ", maximised" if self.maximize else ""
        return f"Problem({name}{n} variables, {m} rows, {self.P.nnz} entries in P, {self.A.nnz} in A{squares}{sense})"


def original_from(state: dict[str, Any]) -> Problem:
    """A problem that holds these checked parts themselves. It is for the solver: the caller gets `shown` of it."""
    original = object.__new__(Problem)
    vars(original).update(state)
    object.__setattr__(original, "_original", None)
    for name in ARRAYS:
        if state.get(name) is not None:
            vars(original)[name] = views.protected(state[name])
    return original


def shown(original: Problem) -> Problem:
    """The same problem on views of its arrays, through which they cannot be changed."""
    problem = object.__new__(Problem)
    _show(original, problem)
    return problem


def _show(original: Problem, problem: Problem) -> None:
    vars(problem).update(vars(original))
    object.__setattr__(problem, "_original", original)
    for name in ARRAYS:
        if (part := getattr(original, name)) is not None:
            vars(problem)[name] = views.view_of(part)


def unchanged(problem: Problem) -> Problem:
    """The problem on its original arrays, which are safe for compiled code. One that was tampered with is refused."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a sparseqp.Problem, not {type(problem).__name__}")
    original = problem._original
    if original is None:
        return problem
    for name in ARRAYS:
        part = getattr(original, name)
        if part is not None and not views.still_shows(getattr(problem, name), part):
            raise InputError(
                f"the problem's {name} was changed after the problem was made; make a new Problem, or use Solver.update"
            )
    return original


def unweighted(problem: Problem) -> tuple[Any, Any]:
    """G and b as the caller gave them."""
    if problem.weights is None:
        return problem.G, problem.b
    return problem._unweighted_G, problem._unweighted_b


def negated(part: Any) -> Any:
    """Minus a matrix, vector or number, without negative zeros in the last two."""
    return -part if sp.issparse(part) else 0.0 - part


def kind_of(G: Any) -> str:
    """How G is held: "sparse", "dense" or "operator"."""
    return "sparse" if sp.issparse(G) else "dense" if isinstance(G, np.ndarray) else "operator"


def in_order(problem: Problem, name: str, value: Any, *, rows: bool = False) -> Any:
    """A vector with an entry for each variable, or each row: if it is labelled, in the problem's order."""
    known = labels_of(problem, "row" if rows else "variable") if labels.present(value) else None
    return value if known is None else labels.keyed(name, value, known)


def labels_of(problem: Problem, kind: str) -> Labels | None:
    """The labels of the variables or the rows, for which names stand in."""
    return chosen_labels(kind, getattr(problem, f"_{kind}_labels"), getattr(problem, f"{kind}_names"))


def axes_of(problem: Problem) -> Axes:
    """The labels that results and gradients are given."""
    return Axes(labels_of(problem, "variable"), labels_of(problem, "row"), problem._target_labels)


def _sign(objective_sign: int, maximize: bool) -> int:
    if objective_sign not in (1, -1):
        raise InputError(f"objective_sign must be 1 or -1, not {objective_sign!r}")
    if not isinstance(maximize, int | np.bool_) or maximize not in (False, True):
        raise InputError(f"maximize must be True or False, not {maximize!r}")
    if maximize and objective_sign == -1:
        raise InputError(
            "pass maximize=True for an objective as you write it, or objective_sign=-1 for a negated one, not both"
        )
    return -1 if maximize else int(objective_sign)


def _check_names(state: dict[str, Any]) -> None:
    for key, size in zip(("row_names", "variable_names"), state["A"].shape, strict=True):
        if state[key] is not None and len(state[key]) != size:
            raise InputError(f"{key} must have {size} entries, but has {len(state[key])}")


def _with(problem: Problem, parts: dict[str, Any]) -> Problem:
    """Give a problem that is still being made its names, its labels and any other parts."""
    state = problem.__getstate__() | parts
    _check_names(state)
    problem.__setstate__(state)
    return problem
