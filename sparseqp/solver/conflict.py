"""Say which rows and bounds make a problem infeasible."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Vector, largest
from sparseqp.certify import Judge
from sparseqp.errors import InputError
from sparseqp.linalg.matrices import segment_max
from sparseqp.problem import Problem
from sparseqp.result import Result, Status
from sparseqp.settings import Settings
from sparseqp.solver.solver import solve

SHOWN = 12  # members that the printed list shows
# An interior certificate gives every constraint some weight. These shares of the largest are tried as cut-offs.
CUT_OFFS = (1e-2, 1e-4, 1e-6, 1e-8, 1e-11)


class Member(NamedTuple):
    kind: str  # "row" or "bound"
    index: int  # type: ignore[assignment]
    name: str
    side: str  # "lower" or "upper"
    limit: float
    weight: float  # its multiplier in the certificate, times its largest coefficient; the first member's is 1


@dataclass(frozen=True)
class Conflict:
    """Limits that cannot all hold, largest weight first. If `irreducible`, the rest can once any one is removed."""

    members: tuple[Member, ...]
    irreducible: bool

    def __str__(self) -> str:
        count = len(self.members)
        title = "This limit cannot hold" if count == 1 else f"These {count} limits cannot all hold"
        lines = [title + (" (an irreducible set):" if self.irreducible else ":")]
        texts = [
            f"{each.kind:5} {_printable(each.name)} {'>=' if each.side == 'lower' else '<='} {each.limit:.10g}"
            for each in self.members[:SHOWN]
        ]
        width = max(map(len, texts), default=0)
        lines += [
            f"  {text:{width}}  weight {each.weight:.3g}" for text, each in zip(texts, self.members, strict=False)
        ]
        return "\n".join(lines + [f"  and {count - SHOWN} more"] * (count > SHOWN))


def _printable(name: str) -> str:
    return name if name.isprintable() else repr(name)


def explain(
    problem: Problem, result: Result, *, irreducible: bool = False, time_limit: float | None = None
) -> Conflict:
    """The conflict behind an `infeasible` result.

    With `irreducible`, members are deleted one by one while the rest still conflict, which takes a solve each.
    If `time_limit` seconds end that early, the list is still a conflict, but `Conflict.irreducible` is false.
    """
    Settings(time_limit=time_limit)
    if not isinstance(problem, Problem) or not isinstance(result, Result):
        raise InputError("explain takes a sparseqp.Problem and its sparseqp.Result")
    deadline = time.perf_counter() + (np.inf if time_limit is None else time_limit)
    proof = result.certificate
    if result.status != Status.infeasible or proof is None:
        raise InputError(f"only an infeasible result can be explained, and this one is {result.status}")
    if (proof.y.size, proof.z.size) != problem.A.shape or not Judge(problem, 0, 0).proves_infeasible(proof.y, proof.z):
        raise InputError("the result's certificate does not prove this problem infeasible")
    by_row = abs(problem.A).tocsr()
    sizes = segment_max(by_row.data, by_row.indptr)
    sizes = np.concatenate([np.ones(problem.q.size), np.where(sizes > 0, sizes, 1.0)])
    force, minimal = _pruned(problem, proof.y, proof.z, sizes), False
    if irreducible:
        force, minimal = _filtered(problem, force, sizes, deadline)
    weights = np.abs(force) * sizes
    order = np.argsort(-weights, kind="stable")[: np.count_nonzero(force)]
    return Conflict(tuple(_member(problem, int(k), force[k] > 0, weights[k] / weights.max()) for k in order), minimal)


def _member(problem: Problem, constraint: int, upper: bool, weight: float) -> Member:
    side, n = "upper" if upper else "lower", problem.q.size
    if constraint < n:
        name = problem.variable_names[constraint] if problem.variable_names else f"x[{constraint}]"
        return Member(
            "bound", constraint, name, side, float((problem.ub if upper else problem.lb)[constraint]), float(weight)
        )
    row = constraint - n
    name = problem.row_names[row] if problem.row_names else f"A[{row}]"
    return Member("row", row, name, side, float((problem.u if upper else problem.l)[row]), float(weight))


def _pruned(problem: Problem, y: Vector, z: Vector, sizes: Vector) -> Vector:
    """The multipliers (z, y) of the shortest list, among a few cut-offs, that is still a certificate."""
    judge, weights = Judge(problem, 0, 0), np.abs(y) * sizes[z.size :]
    for share in CUT_OFFS:
        if (proof := judge.farkas(np.where(weights > share * weights.max(), y, 0.0))) is not None:
            kept = np.where(np.abs(proof.z) > 1e-12 * largest(proof.y * sizes[z.size :]), proof.z, 0.0)
            if judge.proves_infeasible(proof.y, kept):
                return np.concatenate([kept, proof.y])
    return np.concatenate([z, y])


def _filtered(problem: Problem, force: Vector, sizes: Vector, deadline: float) -> tuple[Vector, bool]:
    """Chinneck and Dravnieks's deletion filter: drop each member in turn, for good if the rest still conflict."""
    n, by_row, minimal = problem.q.size, problem.A.tocsr(), True
    lower, upper = np.concatenate([problem.lb, problem.l]), np.concatenate([problem.ub, problem.u])
    for candidate in np.argsort(np.abs(force) * sizes, kind="stable")[force.size - np.count_nonzero(force) :]:
        if force[candidate] == 0:
            continue
        if (left := deadline - time.perf_counter()) <= 0:
            return force, False
        sides = np.sign(force)
        sides[candidate] = 0
        low, high = np.where(sides < 0, lower, -np.inf), np.where(sides > 0, upper, np.inf)
        rows = np.flatnonzero(sides[n:])
        rest = Problem(None, np.zeros(n), by_row[rows], low[n + rows], high[n + rows], low[:n], high[:n])
        found = solve(rest, time_limit=left)
        if found.certificate is None:
            minimal &= found.status == Status.optimal
            continue
        force = np.zeros(force.size)
        at = np.concatenate([np.arange(n), n + rows])
        force[at] = _pruned(rest, found.certificate.y, found.certificate.z, sizes[at])
    return force, minimal
