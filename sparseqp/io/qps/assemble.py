"""Turn what an MPS file lists into a problem: c0 + c'x + 1/2 x'Qx, with the rules for ranges and bounds."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable
from itertools import compress, islice

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Mask, Sparse, Vector
from sparseqp.io.errors import LineError
from sparseqp.io.qps.model import Entries, Model
from sparseqp.io.qps.syntax import far_limit
from sparseqp.io.text import quoted
from sparseqp.io.values import number, refuse_crossed, widened
from sparseqp.problem import Problem

__all__ = ["assemble"]

SYMMETRY_TOLERANCE = 1e-9  # two halves of QMATRIX may differ by the rounding of a twelve-character field


def assemble(model: Model) -> Problem:
    types = np.array(model.row_types, dtype="U1")
    objective = model.objective_row()
    kept = types != "N"
    if model.objective is not None and (objective < 0 or kept[objective]):
        raise LineError(model.objective[1], f"OBJNAME gives {quoted(model.objective[0])}, which is no row of type N")
    q, A = _linear(model, objective, kept)
    l, u = _row_limits(model, types)
    sign = _sign(model)
    maximize = model.maximize and sign < 0
    factor = 1 if maximize else sign  # with `maximize`, the problem negates the objective itself
    return Problem(
        factor * _hessian(model),
        factor * q + 0.0,
        A,
        l[kept],
        u[kept],
        *_bounds(model),
        factor * _constant(model, objective) + 0.0,
        name=model.true_names.title(model.name),
        variable_names=model.true_names.restore("columns", model.columns),
        row_names=model.true_names.restore("rows", compress(model.rows, kept)),
        objective_sign=factor,
        maximize=maximize,
    )


def _sign(model: Model) -> int:
    if model.sign is None and model.maximise_comment is not None:
        choice = "PuLP's comment is honoured and the objective maximised; solvers that skip comments minimise it"
        model.doubts.add(choice, model.maximise_comment)
        return -1
    return model.sign or 1


def _name(names: Iterable[str], index: int) -> str:
    return quoted(next(islice(names, index, None)))


def _finite(flat: array[float]) -> Entries:
    entries = Entries.unpack(flat)
    infinite = np.isinf(entries.values)
    if infinite.any():
        raise LineError(int(entries.lines[infinite.argmax()]), "a coefficient must be finite")
    return entries


def _repeats(entries: Entries, height: int) -> Mask:
    """Which entries have the position of an earlier one."""
    first = np.unique(entries.columns.astype(np.int64) * height + entries.rows, return_index=True)[1]
    repeated = np.ones(entries.values.size, dtype=bool)
    repeated[first] = False
    return repeated


def _doubt(model: Model, choice: str, entries: Entries, flagged: Mask) -> None:
    if flagged.any():
        model.doubts.add(choice, int(entries.lines[flagged.argmax()]), int(flagged.sum()))


def _linear(model: Model, objective: int, kept: Mask) -> tuple[Vector, Sparse]:
    entries = _finite(model.linear)
    n = len(model.columns)
    repeated = _repeats(entries, kept.size)
    _doubt(model, "COLUMNS gives a second value for one entry; the first is kept", entries, repeated)
    costs = entries.where((entries.rows == objective) & ~repeated)
    q = np.zeros(n)
    q[costs.columns] = costs.values
    entries = entries.where(kept[entries.rows] & ~repeated)
    rows = (np.cumsum(kept, dtype=np.int32) - 1)[entries.rows]
    return q, sp.csc_array((entries.values, (rows, entries.columns)), shape=(int(kept.sum()), n))


def _hessian(model: Model) -> Sparse:
    entries = _finite(model.quadratic)
    n = len(model.columns)
    rows, columns, values, _ = entries
    if model.quadratic_section == "QMATRIX":
        _doubt(model, "QMATRIX gives one entry twice; the values are added", entries, _repeats(entries, n))
        return _symmetric(model, entries, sp.csc_array((values, (rows, columns)), shape=(n, n)))
    lower = entries._replace(rows=np.maximum(rows, columns), columns=np.minimum(rows, columns))
    choice = f"{model.quadratic_section} gives one entry twice, or in both triangles; the values are added"
    _doubt(model, choice, entries, _repeats(lower, n))
    off = lower.where(rows != columns)
    positions = np.concatenate([lower.rows, off.columns]), np.concatenate([lower.columns, off.rows])
    return sp.csc_array((np.concatenate([values, off.values]), positions), shape=(n, n))


def _symmetric(model: Model, entries: Entries, Q: Sparse) -> Sparse:
    uneven = (abs(Q - Q.T) > SYMMETRY_TOLERANCE * abs(Q)).astype(np.int8)
    if uneven.nnz == 0:
        return Q
    at = int(np.asarray(uneven[entries.rows, entries.columns]).argmax())
    first = _name(model.columns, int(entries.columns[at]))
    second = _name(model.columns, int(entries.rows[at]))
    raise LineError(
        int(entries.lines[at]),
        f"QMATRIX must be symmetric, but the entry of {first} and {second} differs from its mirror image; "
        "list both triangles, or call the section QUADOBJ if it holds one",
    )


def _constant(model: Model, objective: int) -> float:
    value, line = model.rhs.get(objective, (0.0, 0))
    if math.isinf(value):
        raise LineError(line, "the objective's constant must be finite")
    if model.is_from_glpk and value:
        choice = "GLPK's right-hand side of the objective is its constant; other solvers take minus that"
        model.doubts.add(choice, line)
        return value
    return -value


def _filled(size: int, default: float, table: dict[int, tuple[float, int]]) -> Vector:
    values = np.full(size, default)
    values[list(table)] = [value for value, _ in table.values()]
    return widened(values)


def _row_limits(model: Model, types: np.ndarray) -> tuple[Vector, Vector]:
    b = _filled(types.size, 0.0, model.rhs)
    l = np.where((types == "E") | (types == "G"), b, -np.inf)
    u = np.where((types == "E") | (types == "L"), b, np.inf)
    impossible = (l == np.inf) | (u == -np.inf)
    if impossible.any():
        i = int(impossible.argmax())
        raise LineError(model.rhs[i][1], f"row {_name(model.rows, i)} can never reach its infinite right-hand side")
    for i, (text, line) in model.ranges.items():
        kind = model.row_types[i]
        near = float(b[i])
        if kind == "N":
            continue
        if math.isinf(near):
            raise LineError(line, f"row {_name(model.rows, i)} has a range, so its right-hand side must be finite")
        if kind == "G" or (kind == "E" and number(text) > 0):
            u[i] = max(near, far_limit(near, 1, text))
        else:
            l[i] = min(near, far_limit(near, -1, text))
    return l, u


def _bounds(model: Model) -> tuple[Vector, Vector]:
    n = len(model.columns)
    lb = _filled(n, 0.0, model.lower)
    ub = _filled(n, np.inf, model.upper)
    for j in np.flatnonzero(ub < 0).tolist():
        if j not in model.lower:
            lb[j] = -np.inf
            model.doubts.add(
                "a negative UP bound has no lower bound; that is taken as -infinity, not 0", model.upper[j][1]
            )
    for j, line in model.marked_integer.items():
        if j not in model.lower and j not in model.upper:
            ub[j] = 1.0
            model.doubts.add("an integer column has no bounds; it lies in [0, 1], as for most solvers", line)
    model.discrete.relax(lb, ub)

    def locate(j: int) -> tuple[str, int]:
        return f"column {_name(model.columns, j)}", max(side[j][1] for side in (model.lower, model.upper) if j in side)

    refuse_crossed(lb, ub, locate)
    return lb, ub
