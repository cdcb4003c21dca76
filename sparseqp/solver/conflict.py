"""Say which rows and bounds make a problem infeasible, or which variables make it unbounded."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Vector, largest
from sparseqp.certify import Judge
from sparseqp.errors import InputError
from sparseqp.linalg.operators.matrices import segment_max
from sparseqp.problem import Problem, unchanged
from sparseqp.result import Result, Status
from sparseqp.settings import Settings
from sparseqp.solver.solver import solve

SHOWN = 12  # members that the printed list shows
# An interior certificate gives every constraint some weight. These shares of the largest are tried as cut-offs.
CUT_OFFS = (1e-2, 1e-4, 1e-6, 1e-8, 1e-11)
CHEAP = 5_000  # rows with this many entries are solved again in some milliseconds, so trimming need not be asked for


class Member(NamedTuple):
    kind: str  # "row" or "bound", or in a ray "variable"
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
        if count > SHOWN:
            hint = "" if self.irreducible else "; --irreducible, or irreducible=True, may shorten the list"
            lines.append(f"  and {count - SHOWN} more{hint}")
        return "\n".join(lines)


class Ray(Conflict):
    """Variables that move together without end, fastest first. A member is the bound that one lacks, and its rate."""

    def __str__(self) -> str:
        count = len(self.members)
        names = [_printable(each.name) for each in self.members[:SHOWN]]
        subject = "this variable moves" if count == 1 else f"these {count} variables move together"
        lines = [f"The objective improves without end as {subject}:"]
        width = max(map(len, names))
        lines += [
            f"  {name:{width}} {'rises' if each.side == 'upper' else 'falls'} at rate {each.weight:.3g}"
            for name, each in zip(names, self.members, strict=False)
        ]
        return "\n".join(lines + [f"  and {count - SHOWN} more"] * (count > SHOWN))


def _printable(name: str) -> str:
    return name if name.isprintable() else repr(name)


def explain(
    problem: Problem,
    result: Result,
    *,
    irreducible: bool = False,
    time_limit: float | None = None,
    threads: int | None = None,
) -> Conflict:
    """The conflict behind an `infeasible` result, or the variables along the ray of an `unbounded` one.

    With `irreducible`, a conflict's members are deleted one by one while the rest still conflict, which takes a solve
    each. A short and small conflict is treated so in any case.
    If `time_limit` seconds end that early, the list is still a conflict, but `Conflict.irreducible` is false.
    `threads` is the setting of `solve`.
    """
    Settings(time_limit=time_limit, threads=threads)
    if not isinstance(problem, Problem) or not isinstance(result, Result):
        raise InputError("explain takes a sparseqp.Problem and its sparseqp.Result")
    problem = unchanged(problem)
    deadline = time.perf_counter() + (np.inf if time_limit is None else time_limit)
    proof = result.certificate
    if result.status not in (Status.infeasible, Status.unbounded) or proof is None:
        raise InputError(f"only an infeasible or unbounded result can be explained, and this one is {result.status}")
    if result.status == Status.unbounded:
        return _ray(problem, proof.x)
    if (proof.y.size, proof.z.size) != problem.A.shape or not Judge(problem, 0, 0).proves_infeasible(proof.y, proof.z):
        raise InputError("the result's certificate does not prove this problem infeasible")
    search = _Search(problem, deadline, threads)
    sizes = search.sizes
    force = search.trimmed(_pruned(problem, proof.y, proof.z, sizes))
    minimal = False
    if irreducible or (np.count_nonzero(force) <= SHOWN and search.is_cheap(force)):
        force, minimal = search.filtered(force)
    weights = np.abs(force) * sizes
    order = np.argsort(-weights, kind="stable")[: np.count_nonzero(force)]
    return Conflict(tuple(_member(problem, int(k), force[k] > 0, weights[k] / weights.max()) for k in order), minimal)


def _member(problem: Problem, constraint: int, upper: bool, weight: float) -> Member:
    side = "upper" if upper else "lower"
    n = problem.q.size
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
    judge = Judge(problem, 0, 0)
    weights = np.abs(y) * sizes[z.size :]
    for share in CUT_OFFS:
        if (proof := judge.farkas(np.where(weights > share * weights.max(), y, 0.0))) is not None:
            kept = np.where(np.abs(proof.z) > 1e-12 * largest(proof.y * sizes[z.size :]), proof.z, 0.0)
            if judge.proves_infeasible(proof.y, kept):
                return np.concatenate([kept, proof.y])
    return np.concatenate([z, y])


class _Search:
    """Looks for a conflict among some of a conflict's members. A set of them is given by its multipliers (z, y)."""

    def __init__(self, problem: Problem, deadline: float, threads: int | None) -> None:
        self._threads = threads
        self._n = problem.q.size
        self._by_row = problem.A.tocsr()
        self._deadline = deadline
        self._lower = np.concatenate([problem.lb, problem.l])
        self._upper = np.concatenate([problem.ub, problem.u])
        sizes = segment_max(np.abs(self._by_row.data), self._by_row.indptr)
        self.sizes = np.concatenate([np.ones(self._n), np.where(sizes > 0, sizes, 1.0)])

    def is_cheap(self, force: Vector) -> bool:
        return bool(np.diff(self._by_row.indptr)[force[self._n :] != 0].sum() <= CHEAP)

    def trimmed(self, force: Vector) -> Vector:
        """Drop the light members together. The others may conflict alone even if their multipliers do not show it."""
        weights = np.abs(force) * self.sizes
        tried = 0
        for share in CUT_OFFS:
            heavy = np.where(weights > share * weights.max(), force, 0.0)
            count = np.count_nonzero(heavy)
            if tried < count < np.count_nonzero(force) and self.is_cheap(heavy):
                tried = int(count)
                _, found = self._among(heavy)
                if found is not None:
                    return found
        return force

    def filtered(self, force: Vector) -> tuple[Vector, bool]:
        """Chinneck and Dravnieks's deletion filter: drop each member in turn, for good if the rest still conflict."""
        minimal = True
        lightest_first = np.argsort(np.abs(force) * self.sizes, kind="stable")
        for candidate in lightest_first[force.size - np.count_nonzero(force) :]:
            if force[candidate] == 0:
                continue
            rest = force.copy()
            rest[candidate] = 0
            status, found = self._among(rest)
            if status == Status.time_limit:
                return force, False
            if found is None:
                minimal &= status == Status.optimal
            else:
                force = found
        return force, minimal

    def _among(self, force: Vector) -> tuple[Status, Vector | None]:
        """Solve with these limits alone, on the variables that their rows hold. Returns any conflict found."""
        if (left := self._deadline - time.perf_counter()) <= 0:
            return Status.time_limit, None
        rows = np.flatnonzero(force[self._n :])
        A = self._by_row[rows]
        columns = np.union1d(A.indices, 0)  # a problem needs a variable, even if its rows are empty
        at = np.concatenate([columns, self._n + rows])
        n = columns.size
        low = np.where(force[at] < 0, self._lower[at], -np.inf)
        high = np.where(force[at] > 0, self._upper[at], np.inf)
        part = Problem(None, np.zeros(n), A[:, columns], low[n:], high[n:], low[:n], high[:n])
        result = solve(part, time_limit=left, threads=self._threads)
        if result.certificate is None:
            return result.status, None
        found = np.zeros(force.size)
        found[at] = _pruned(part, result.certificate.y, result.certificate.z, self.sizes[at])
        return result.status, found


def _ray(problem: Problem, direction: Vector) -> Ray:
    """The shortest list, among a few cut-offs, that is still a ray."""
    judge = Judge(problem, 0, 0)
    if direction.size != problem.q.size or not judge.is_ray(direction):
        raise InputError("the result's certificate does not prove this problem unbounded")
    cuts = (np.where(np.abs(direction) > share * largest(direction), direction, 0.0) for share in CUT_OFFS)
    ray = next((cut for cut in cuts if judge.is_ray(cut)), direction)
    rates = np.abs(ray) / largest(ray)
    order = np.argsort(-rates, kind="stable")[: np.count_nonzero(ray)]
    return Ray(tuple(_member(problem, int(j), ray[j] > 0, rates[j])._replace(kind="variable") for j in order), False)
