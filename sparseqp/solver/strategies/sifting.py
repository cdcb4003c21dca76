"""Release variables and rows in batches, where only a few of very many will matter.

Solve on a working subset, price the rest, add the most promising, and repeat (Bixby, Gregory, Lustig, Marsten and
Shanno, "Very large-scale linear programming: a case study in combining interior point and simplex methods").
"""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Mask, Vector, largest
from sparseqp.linalg import costs
from sparseqp.linalg.operators.matrices import with_values
from sparseqp.methods import interior
from sparseqp.methods.certificates import proofs
from sparseqp.model import Guess, Model, Point
from sparseqp.presolve.transform import Restriction
from sparseqp.runtime.memory import Memory
from sparseqp.runtime.run import Method, Run
from sparseqp.solver.strategies.prepare import SCALED, on

BATCH, LEAST_BATCH = 3, 500  # the batch, for each row or variable on the short side
TOO_MANY = 0.3  # the share of the candidates at which the premise has proved false
STALE = 5  # batches: a subset that has grown beyond this is chosen anew
USUAL_ROUNDS, MAX_ROUNDS = 6, 20
# While more than a few of a batch are keen, a part is only needed for its prices, and is solved roughly.
FEW, ROUGH_TOLERANCE, SUB_TOLERANCE = 0.3, 1e-3, 1e-9
PRICING_NOISE = 1e-12


def _candidates(model: Model) -> Mask:
    """The inequality rows if A is tall; else the variables that rest on a bound at the origin."""
    if model.m > model.n:
        return model.l < model.u
    x = model.origin().x
    return (x == model.lb) | (x == model.ub)


def _shape(model: Model) -> list[int]:
    """The short and the long side of A, with G's rows among its own."""
    return (
        [model.m + model.G.shape[0], model.n] if model.G is not None and model.m <= model.n else sorted(model.A.shape)
    )


def _batch(model: Model) -> int:
    return max(BATCH * _shape(model)[0], LEAST_BATCH)


def cost(model: Model) -> float:
    """Of all the rounds; infinite unless A is lopsided."""
    short, long = _shape(model)
    batch = _batch(model)
    if long * TOO_MANY < 2 * batch or np.count_nonzero(_candidates(model)) * TOO_MANY < 2 * batch:
        return np.inf
    share = 2 * batch / long
    step = 4 * costs.interior_passes(
        int(share * long) + short, int(share * (model.A.nnz + model.P.nnz + getattr(model.G, "size", 0)))
    )
    return USUAL_ROUNDS * (
        costs.INTERIOR_STEPS / 2 * (step + costs.dense_factor(short)) + 3 * model.matrices.product_cost
    )


class Sieve:
    """The working subset, of the variables if A is wide and of the rows if it is tall."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.rest = model.origin().x
        self.tall = model.m > model.n
        self.waiting = _candidates(model)
        self.keen = 0
        self._limit = (1 - TOO_MANY) * np.count_nonzero(self.waiting)
        self.batch = _batch(model)
        self._sizes = model.matrices.keep("line norms", self._line_norms)

    def _line_norms(self) -> Vector:
        A = self.model.A
        squares = with_values(A, A.data**2)
        sizes = squares @ np.ones(A.shape[1]) if self.tall else squares.T @ np.ones(A.shape[0])
        return np.asarray(np.sqrt(sizes + 1e-6 * sizes.mean()))

    def overflows(self) -> bool:
        return bool(np.count_nonzero(self.waiting) < self._limit)

    def restriction(self) -> Restriction:
        chosen = np.flatnonzero(~self.waiting)
        model = self.model
        kept = (np.arange(model.n), chosen) if self.tall else (chosen, np.arange(model.m))
        return Restriction(model, *kept, self.rest)

    def wishes(self, point: Point) -> Vector:
        """How badly each row is broken, or each resting variable wants to move; negative for the content ones."""
        model = self.model
        if self.tall:
            rows = model.A @ point.x
            return np.maximum(rows - model.u, model.l - rows) - PRICING_NOISE * largest(rows)
        return np.where(self.rest == model.lb, point.z, -point.z) - PRICING_NOISE * largest(point.z)

    def release(self, wishes: Vector, least: int = 0) -> int:
        """Add the keenest, and as many again of the nearly keen, up to a batch. Returns how many are keen."""
        scores = np.where(self.waiting, wishes / self._sizes, -np.inf)
        keen = self.keen = int(np.count_nonzero(scores > 0))
        count = min(max(2 * keen, least), self.batch, int(np.count_nonzero(self.waiting)))
        if count:
            self.waiting[np.argpartition(-scores, count - 1)[:count]] = False
        return keen


def _first_sieve(model: Model, memory: Memory, start: Guess | None) -> Sieve:
    """The subset that ended the last solve, if there is a start and that was not too large; else a first batch."""
    sieve = Sieve(model)
    x, y, _ = model.origin() if start is None else start.point
    last = memory.waiting
    if (
        start is None
        or last is None
        or last.size != sieve.waiting.size
        or np.count_nonzero(~last) > STALE * sieve.batch
    ):
        sieve.release(sieve.wishes(Point(x, y, model.pull(x, y))), least=sieve.batch)
    else:
        sieve.waiting &= last
    sieve.waiting &= (y == 0) if sieve.tall else (x == sieve.rest)
    memory.waiting = sieve.waiting
    return sieve


def solve(solve_part: Method, model: Model, run: Run, guess: Guess | None) -> None:
    """Returns unsettled if too many turn out to matter, or a part cannot be solved."""
    sieve = _first_sieve(model, run.memory, guess)
    if sieve.overflows() and guess is not None:
        sieve = _first_sieve(model, run.memory, None)
        guess = None
    rough = guess is None
    for _ in range(MAX_ROUNDS):
        part = sieve.restriction()
        inner = run.through(part).subproblem(part.model, ROUGH_TOLERANCE if rough else SUB_TOLERANCE)
        method = on(SCALED, interior.converge) if rough else solve_part
        method(part.model, inner, None if guess is None else part.apply(guess))
        proof = inner.goal.certificate
        best = inner.goal.best
        guess = None
        if proof is not None:
            if _proves_or_widens(sieve, run, part.restore_farkas(proof.y), part.restore_direction(proof.x)):
                return
        elif best is None or not inner.goal.met:
            return
        else:
            point = part.restore(best.point)
            released = sieve.release(sieve.wishes(point))
            if rough:
                rough = released > FEW * sieve.batch
            elif released:
                z = np.where(np.where(point.z > 0, point.x == model.ub, point.x == model.lb), point.z, 0.0)
                guess = Guess(Point(point.x, point.y, z), None)
            else:
                run.accepts(point)
                return
        if sieve.overflows():
            return
        run.approach(1 + sieve.keen / (FEW * sieve.batch))


def _proves_or_widens(sieve: Sieve, run: Run, y: Vector, ray: Vector) -> bool:
    """A part's certificate either holds for the whole, or shows what to release. True if there is no going on."""
    model = sieve.model
    if proofs.proves_infeasible(model, run, y) or proofs.proves_unbounded(model, run, ray):
        return True
    far = sieve.rest + 1e12 * (1 + largest(sieve.rest)) * ray
    return not sieve.release(sieve.wishes(Point(far, y, -(model.At @ y))), least=LEAST_BATCH)
