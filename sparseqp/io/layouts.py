"""A problem from named arrays, under the names that OSQP, PIQP, qpsolvers, quadprog, qpOASES and others give them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparseqp import inputs
from sparseqp.arrays import Sparse, Vector
from sparseqp.errors import InputError
from sparseqp.io.limits import check_size
from sparseqp.io.relaxation import CONTINUOUS_ONLY, Discrete
from sparseqp.io.text import quoted
from sparseqp.io.values import refuse_crossed, widened
from sparseqp.problem import Problem

__all__ = ["HARMLESS", "Unusable", "expected", "holds_problem", "problem"]

NEARLY_INFINITE = np.nextafter(9e19, np.inf)  # converters shifted their 1e20 by a right-hand side, leaving it short
LISTED_NAMES = 12  # as many as a message lists

Pair = tuple[str, str]  # the names of a lower and an upper limit: the same twice for equalities, "" for no limit

# Each Hessian's name, with the names of the linear term, the likeliest first. A linear program has none.
_OBJECTIVES = {"P": "qcfg", "H": "fgcq", "Q": "cqfg", "": "fcq"}
_CONSTANTS = ("r", "offset", "c0")
_RANGES_OF_A = [("l", "u"), ("lbA", "ubA"), ("lba", "uba"), ("bmin", "bmax"), ("rl", "ru"), ("b_L", "b_U")]
_EQUALITIES = {"Aeq": [("beq", "beq"), ("Beq", "Beq")], "A_eq": [("b_eq", "b_eq")]}
_INEQUALITIES = {
    "G": [("h_l", "h_u"), ("", "h")],
    "C": [("l", "u")],
    **{f"A{kind}": [("", f"b{kind}")] for kind in ("ineq", "_ineq", "in", "_ub")},
}
_BOUNDS = [
    *[("x_l", "x_u"), ("lb", "ub"), ("LB", "UB"), ("x_lb", "x_ub"), ("x_L", "x_U"), ("xl", "xu"), ("lbx", "ubx")],
    *[("xmin", "xmax"), ("l_box", "u_box"), ("lo", "hi"), ("l", "u")],
]
_PIQP_ONLY = ("h_l", "h_u", "x_l", "x_u", "x_lb", "x_ub")
_INTEGERS = ("intcon", "integrality")
_MEANINGFUL_TEXTS = ("sense", "csense", "osense", "modelsense", "ctype", "vtype")
HARMLESS = ("n", "m", "x0", "x", "fval", "options")  # sizes, points and settings, which constrain nothing


@dataclass(frozen=True)
class Unusable:
    """A variable that is no real matrix. The reason follows its name in a message."""

    reason: str
    text: bool = False


class _Rows(NamedTuple):
    A: Sparse
    l: Vector
    u: Vector


def holds_problem(found: dict[str, Any]) -> bool:
    """Whether there is a linear term, and anything else that a problem has."""
    others = {*_OBJECTIVES, "A", *_EQUALITIES, *_INEQUALITIES, *(name for pair in _BOUNDS for name in pair)}
    return _objective_names(found) is not None and not others.isdisjoint(found)


def expected(found: dict[str, Any]) -> str:
    """What to say of arrays that hold no problem."""
    return (
        "expected the variables of a problem, such as P, q, A, l, u (OSQP), P, q, G, h, A, b (qpsolvers) "
        f"or H, f, A, b, Aeq, beq (quadprog), but found {_listed(list(found)) or 'none'}"
    )


def problem(found: dict[str, Any], name: str, relax: bool = False) -> tuple[Problem, list[str]]:
    """The problem that the arrays hold, and warnings of what was guessed or passed over."""
    arrays = _Arrays(found)
    doubts = list[str]()
    marks = {key: arrays.vector(key) for key in _INTEGERS if arrays.has(key)}
    for key, values in marks.items():
        if values.any() and not relax:
            raise InputError(f"{key} marks integer variables; {CONTINUOUS_ONLY}")
    hessian, cost = _objective_names(found) or ("", "")
    q = inputs.vector(cost, arrays.vector(cost))
    n = q.size
    osqp = {"P", "q", "A", "l", "u"} <= found.keys()
    blocks = _rows_of_a(arrays, n, cost, doubts)
    for key, pairs in (_EQUALITIES | _INEQUALITIES).items():
        if arrays.has(key) and (pair := arrays.first(pairs)):
            blocks.append(arrays.rows(key, pair, n))
    rows = _stacked(blocks, n)
    # OSQP's layout is whole without bounds, so beside it an xmin of another length is something else.
    if pair := arrays.first([pair for pair in _BOUNDS if not osqp or pair == ("lb", "ub") or arrays.size(pair) == n]):
        # quadprog would apply one number to the first variable alone, where others apply it to all.
        lb, ub = arrays.limits(pair, n, spread=cost != "f")
    elif osqp and (m := rows.l.size - n) >= 0 and (rows.A[m:] != sp.identity(n, format="csc")).nnz == 0:
        rows, lb, ub = _Rows(rows.A[:m], rows.l[:m], rows.u[:m]), rows.l[m:], rows.u[m:]
    else:
        lb, ub = arrays.limits(("", ""), n)
    if "integrality" in marks:
        _relax_semicontinuous(marks["integrality"], lb, ub)
    P = arrays.matrix(hessian, n, n) if arrays.has(hessian) else sp.csc_array((n, n))
    P = _whole(P, hessian, osqp, piqp=(hessian, cost) == ("P", "c") and not found.keys().isdisjoint(_PIQP_ONLY))
    offset = next((arrays.vector(key, 1).item() for key in _CONSTANTS if arrays.size((key, key)) == 1), 0.0)
    if unread := arrays.unread():
        doubts.append(f"passed over {_listed(unread)}; if that is part of the problem, save it under a usual name")
    return Problem(P, q, *rows, lb, ub, offset, name=name), doubts


def _relax_semicontinuous(integrality: Vector, lb: Vector, ub: Vector) -> None:
    """SciPy's `milp` marks a semi-continuous variable with 2 and a semi-integer one with 3. One mark stands for all."""
    if (is_marked := np.isin(integrality, (2, 3))).any():
        if is_marked.size not in (1, lb.size):
            raise InputError(f"integrality must have {lb.size} entries, but has {is_marked.size}")
        Discrete(semicontinuous=np.flatnonzero(np.broadcast_to(is_marked, lb.shape)).tolist()).relax(lb, ub)


def _objective_names(found: dict[str, Any]) -> Pair | None:
    pairs = ((hessian, cost) for hessian, costs in _OBJECTIVES.items() for cost in costs)
    return next((pair for pair in pairs if pair[1] in found and (not pair[0] or pair[0] in found)), None)


def _listed(names: list[str]) -> str:
    shown = [name if name.isidentifier() else quoted(name) for name in names[:LISTED_NAMES]]
    return ", ".join(shown) + (f" and {len(names) - LISTED_NAMES} more" if len(names) > LISTED_NAMES else "")


def _rows_of_a(arrays: _Arrays, n: int, cost: str, doubts: list[str]) -> list[_Rows]:
    """A goes with two limits or with b. Beside b, l and u may belong to C, or be the bounds."""
    if not arrays.has("A"):
        if arrays.has("b"):
            raise InputError("b is given, but A is not")
        return []
    pair = arrays.first(_RANGES_OF_A)
    if pair and arrays.has("b") and (arrays.has("C") or arrays.size(pair) != arrays.size(("b", "b"))):
        pair = None
    if pair is None and not arrays.has("b"):
        raise InputError("A has no limits; give l and u, or b")
    return [arrays.rows("A", pair or _meaning_of_b(arrays, cost, doubts), n)]


def _meaning_of_b(arrays: _Arrays, cost: str, doubts: list[str]) -> Pair:
    """Ax = b for some and Ax <= b for others. It is the kind of row that has no other name in the file."""
    equalities, inequalities = (not arrays.found.keys().isdisjoint(names) for names in (_EQUALITIES, _INEQUALITIES))
    if equalities != inequalities:
        return ("", "b") if equalities else ("b", "b")
    if cost == "f" or equalities:
        return "", "b"
    doubts.append("A and b are read as Ax = b; for Ax <= b, call them G and h")
    return "b", "b"


def _stacked(blocks: list[_Rows], n: int) -> _Rows:
    A, l, u = zip(_Rows(sp.csc_array((0, n)), np.zeros(0), np.zeros(0)), *blocks, strict=True)
    return _Rows(sp.vstack(A, format="csc"), np.concatenate(l), np.concatenate(u))


def _whole(P: Sparse, name: str, osqp: bool, piqp: bool) -> Sparse:
    """PIQP looks at the upper triangle alone, and OSQP takes that or the whole matrix."""
    lower = sp.tril(P, -1).count_nonzero()
    upper = sp.triu(P, 1).count_nonzero()
    if piqp or (osqp and not lower):
        return sp.triu(P) + sp.triu(P, 1).T
    if bool(lower) != bool(upper):
        raise InputError(f"{name} holds only its {'lower' if lower else 'upper'} triangle; save the whole matrix")
    return P


class _Arrays:
    """The file's variables, checked as they are taken. An empty one stands for none, and each is taken once."""

    def __init__(self, found: dict[str, Any]) -> None:
        self.found = found
        self._left = {key: value for key, value in found.items() if key and 0 not in getattr(value, "shape", ())}

    def has(self, key: str) -> bool:
        return key in self._left

    def first(self, pairs: list[Pair]) -> Pair | None:
        return next((pair for pair in pairs if any(map(self.has, pair))), None)

    def size(self, pair: Pair) -> int:
        """The length of the longer of the two, and 0 if neither is there."""
        shapes = (getattr(self._left[key], "shape", ()) for key in filter(self.has, pair))
        return max((max(shape, default=1) for shape in shapes), default=0)

    def unread(self) -> list[str]:
        def matters(key: str, value: Any) -> bool:
            return key in _MEANINGFUL_TEXTS if isinstance(value, Unusable) and value.text else key not in HARMLESS

        return [key for key, value in self._left.items() if matters(key, value)]

    def _take(self, key: str) -> Any:
        self._left.pop(key, None)
        value = self.found[key]
        if isinstance(value, Unusable):
            raise InputError(f"{key} {value.reason}")
        if value.ndim > 2:
            raise InputError(f"{key} must be a matrix or a vector, but has shape {value.shape}")
        return value if value.ndim == 2 else value.reshape(1, -1)

    def vector(self, key: str, size: int | None = None) -> Vector:
        value = self._take(key)
        rows, columns = value.shape
        if min(rows, columns) > 1 or size not in (None, rows * columns):
            wanted = "a vector" if size is None else f"a vector of {size} entries"
            raise InputError(f"{key} must be {wanted}, but has shape {value.shape}")
        if sp.issparse(value):  # its length is only a claim, with no bytes behind it
            check_size(8 * rows * columns, 8 * value.nnz)
            value = value.toarray()
        with np.errstate(invalid="ignore", over="ignore"):  # what is no number is refused by name later
            return np.ravel(value).astype(np.float64)

    def matrix(self, key: str, rows: int, columns: int) -> Sparse:
        value = self._take(key)
        if value.shape != (rows, columns):
            raise InputError(
                f"{key} must have shape {(rows, columns)} to match the vectors, but has shape {value.shape}"
            )
        with np.errstate(invalid="ignore", over="ignore"):
            return inputs.matrix(key, value, columns, rows)

    def limits(self, pair: Pair, size: int | None, spread: bool = False) -> tuple[Vector, Vector]:
        """Both limits, infinite where absent. With `spread`, one number stands for all."""
        given = {}
        for key in filter(self.has, pair):
            values = self.vector(key, None if spread and self.size((key, key)) == 1 else size)
            if np.isnan(values).any():
                raise InputError(f"entry {np.isnan(values).argmax() + 1} of {key} is NaN; use Inf for no limit")
            given[key] = widened(values, NEARLY_INFINITE)
            size = size or values.size
        lower, upper = (
            np.full(size or 0, given.get(key, sign * np.inf)) for key, sign in zip(pair, (-1, 1), strict=True)
        )
        refuse_crossed(lower, upper, lambda i: (f"entry {i + 1} of {size} in {' and '.join(given)}", None))
        return lower, upper

    def rows(self, key: str, pair: Pair, n: int) -> _Rows:
        l, u = self.limits(pair, None)
        return _Rows(self.matrix(key, l.size, n), l, u)
