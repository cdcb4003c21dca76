"""The method of Kostina and Kostyukova ("A primal-dual active-set method for convex quadratic programming").

In their notation, the held rows are I_WB and the held variables J_NN; the free variables are the working basis J_WB
(`basic`) and the superbasis J_SB; `force` is (Delta, pi). A held constraint need not be at a limit: it heads for the
one that its multiplier points at, and the distances, weighted by the multipliers, sum to the bound beta.

The paper assumes finite limits. Here a multiplier that points at an infinite one heads for a temporary target, which
recedes whenever it is reached. Until no such multiplier is left, beta is infinite.

The paper's step ends where the first multiplier changes sign. Here it passes such changes for as long as beta and the
objective go on falling, as the paper's own dual step does, and those constraints turn round to their other limits.
"""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Indices, Sides, Vector, clip, dot, largest
from sparseqp.linalg.iterative.refine import ROUNDING
from sparseqp.linalg.operators.curvature import row_sizes
from sparseqp.linalg.operators.matrices import kkt_matrix
from sparseqp.linalg.systems.bordered import Bordered, Singular
from sparseqp.methods.certificates import proofs
from sparseqp.methods.parts.curvature import refuse_downward
from sparseqp.methods.pivoting.cycling import CycleWatch
from sparseqp.methods.pivoting.elastic import Elastic, violations
from sparseqp.methods.pivoting.long_step import long_dual_step, long_primal_step
from sparseqp.methods.pivoting.working import SparseWorking
from sparseqp.model import Guess, Model, Point
from sparseqp.runtime.progress import Halt
from sparseqp.runtime.run import Run

NOISE = 1e-12  # a limit or a sign that the full step breaks by less than this share of the largest is not broken
PIVOT = 1e-8  # an entry of h below this share of the largest is zero
FLAT = 1e-14  # curvature per squared length, on an equilibrated P
FIRST_REACH, REACH_GROWTH, LAST_REACH = 10.0, 30.0, 1e15  # how far temporary targets lie, in units of the point's size
PRICE = 1e4  # the paper's M, in units of the gradient's size
MOST_TURNS = 8  # for each constraint; without a limit they can zigzag, and with one the method stays finite
ATTEMPTS = 6  # fresh starts, from the point reached, after a factor turns singular


class PrimalDual:
    """The loop, from a feasible x and an empty working basis and superbasis."""

    def __init__(self, model: Model, run: Run, x: Vector, phase: str = "") -> None:
        self.model = model
        self.run = run
        self.x = x
        self.y = np.zeros(model.m)
        self._phase = phase
        held = np.arange(model.n + model.m) < model.n
        nothing = np.zeros(model.n + model.m, dtype=bool)
        self.working = SparseWorking(model, held)
        self.basis = Bordered(kkt_matrix(None, model.A), nothing, model.context)  # A_WB and its transpose
        self._equality = model.lower == model.upper
        self._watch = CycleWatch(held.size)
        self._reach = FIRST_REACH * (1 + largest(x))
        self._P_norm = largest(row_sizes(model.P))
        self._random = np.random.default_rng(0)
        self._evaluate()
        on_bound = (self.values == model.upper).astype(np.int8) - (self.values == model.lower)
        self.sides: Sides = (np.where(self.force != 0, np.sign(self.force), on_bound) * held).astype(np.int8)
        self.targets = self.values.copy()
        self._turns = np.zeros(held.size, dtype=np.int8)
        self._aim(np.flatnonzero(self.sides))
        self.ray: Vector | None = None

    def _evaluate(self) -> None:
        model = self.model
        self.values = model.values(self.x)
        self._Px = model.operators.P @ self.x
        self.force = np.concatenate([-(self._Px + model.q + model.operators.At @ self.y), self.y])

    def _aim(self, at: Indices | int) -> None:
        """Send these constraints towards the limits on their sides."""
        limits = np.where(self.sides[at] > 0, self.model.upper[at], self.model.lower[at])
        self.targets[at] = np.where(np.isfinite(limits), limits, self.values[at] + self.sides[at] * self._reach)

    def _unlimited(self) -> Indices:
        """The held constraints whose multipliers point at an infinite limit."""
        limits = np.where(self.sides > 0, self.model.upper, self.model.lower)
        size = max(largest(self.force), self._least_force())
        return np.flatnonzero((self.sides * self.force > NOISE * size) & np.isinf(limits))

    def _least_force(self) -> float:
        """A size for the multipliers that allows for the rounding of Px + q, whose terms may cancel."""
        return max(largest(self.model.q), ROUNDING / NOISE * self._P_norm * largest(self.x))

    def minimise(self) -> None:
        """Ends at an optimum, within the caller's gap, on a ray, or when rounding errors make it cycle."""
        while not self._watch.hopeless:
            direction, change = self._direction()
            rates = self.model.values(direction)
            estimate = dot(self.force * self.working.held, self.targets - self.values)  # (11)
            length, blocker, passed = self._step_length(rates, change, estimate)
            beta = np.inf if self._phase or self._unlimited().size else max(estimate, 0.0)
            before = self.point()
            sides = self.sides.copy()
            aim = self.values + rates
            objective = np.nan if self._phase else dot(self.x, 0.5 * self._Px + self.model.q)
            self._watch.note(estimate, sides + 3 * self.working.held.view(np.int8))
            if self.run.within_gap(beta) and self.run.accepts(before):
                self.run.report(before, "within the gap", objective, (0.0, 0.0, beta), sides)
                return
            self.x = self.x + length * direction
            self.y = self.y + length * change[self.model.n :]
            self._evaluate()
            self.sides[passed] *= -1
            self._turns[passed] += 1
            self._aim(passed)
            event = "full step" if blocker is None else self._change_basis(blocker, aim, change)
            self.run.report(before, self._phase + event, objective, (0.0, 0.0, beta), sides, length, direction)
            if blocker is None and not self._recede(direction):
                return

    def _direction(self) -> tuple[Vector, Vector]:
        """Solve (18) for d = kappa - x, and for the change (delta, nu) of the multipliers."""
        model = self.model
        n = self.model.n
        held = self.working.held
        wanted = (self.targets - self.values) * held
        direct = np.concatenate([model.P @ wanted[:n], model.A @ wanted[:n]])
        solution, product = self.working.factor.solve(np.concatenate([self.force[:n], wanted[n:]]) - direct)
        return wanted[:n] + solution[:n], np.concatenate([-(direct + product)[:n], solution[n:]])

    def _step_length(self, rates: Vector, change: Vector, estimate: float) -> tuple[float, int | None, Indices]:
        """One of the lengths (i) to (v), the constraint that sets it, and the multipliers that change sign before."""
        model = self.model
        held = self.working.held
        aim = self.values + rates
        pointing = np.where(self.sides != 0, self.sides, -np.sign(change))
        overshoot = np.where(held, -pointing * (self.force + change), np.maximum(aim - model.upper, model.lower - aim))
        scales = np.where(held, max(largest(self.force, change), self._least_force()), largest(self.values, rates))
        scales += 1e-300
        at = np.flatnonzero((overshoot > NOISE * scales) & ~(held & self._equality))
        speeds = np.abs(np.where(held[at], change[at], rates[at]))
        at, speeds = at[speeds > NOISE * scales[at]], speeds[speeds > NOISE * scales[at]]
        if not at.size:
            return 1.0, None, at
        lengths = np.maximum(1 - overshoot[at] / speeds, 0.0)
        opposite = np.where(pointing[at] > 0, model.lower[at], model.upper[at])
        turns = held[at] & (self.sides[at] != 0) & (self._turns[at] < MOST_TURNS)
        passes = turns & (lengths < lengths[~turns].min(initial=np.inf))
        if passes.any():  # such a step ends in case 4 or 5: the other cases rest on kappa, which the turns move
            kinks = speeds * np.abs(opposite - self.targets[at])
            passes &= lengths < long_primal_step(lengths[passes], kinks[passes], estimate, -dot(change * held, rates))
        tied = ~passes & (lengths <= (lengths + 0.1 * NOISE * scales[at] / speeds)[~passes].min())
        tied &= turns | ~passes.any()
        fitness = tied * (self._random.random(at.size) if self._watch.repeats else overshoot[at] / scales[at])
        best = int(fitness.argmax())
        return float(lengths[best]), int(at[best]), at[passes]

    def _change_basis(self, blocker: int, aim: Vector, change: Vector) -> str:
        n = self.model.n
        held = self.working.held
        basic = self.basis.members
        if held[blocker]:
            return self._release(blocker, 1 if change[blocker] > 0 else -1)
        self.sides[blocker] = 1 if aim[blocker] > self.model.upper[blocker] else -1
        self._aim(blocker)
        if blocker < n and not basic[blocker]:
            self.working.change(add=blocker)
            return "case 1"
        case = "case 2" if blocker < n else "case 3"
        expansion = self._expansion(blocker)
        h = np.abs(expansion[:n]) * ~(held[:n] | basic[:n])
        if h.max() > PIVOT * max(largest(expansion), 1.0):
            self.basis.toggle(blocker, int(h.argmax()))
            self.working.change(add=blocker)
            return case + "a"
        self._long_dual_step(blocker, expansion * held, abs(aim[blocker] - self.targets[blocker]))
        return case + "b"

    def _expansion(self, constraint: int) -> Vector:
        """A constraint's normal as a combination of the held rows and of the nonbasic variables' unit vectors."""
        n = self.model.n
        size = self.values.size
        normal = np.eye(1, size, constraint)[0] if constraint < n else self.basis.column(constraint)
        solution, product = self.basis.solve(normal)
        return np.concatenate([(normal - product)[:n] * ~self.basis.members[:n], solution[n:]])

    def _long_dual_step(self, blocker: int, expansion: Vector, violation: float) -> None:
        """Raise the blocker's multiplier for as long as that raises the dual objective: (21) to (23).

        The first slope is the amount by which kappa breaks the blocker's limit, which is (1 - Theta) times the
        paper's |d|.
        """
        model = self.model
        n = self.model.n
        rates = -self.sides[blocker] * expansion
        at = np.flatnonzero(
            (np.abs(rates) > 0.1 * PIVOT * largest(rates)) & (self.sides * rates <= 0) & ~self._equality
        )
        if not at.size:
            raise Singular
        spans = np.abs(np.where(rates[at] > 0, model.upper[at], model.lower[at]) - self.targets[at])
        room = self.sides[at] * self.force[at]
        length, leaving, passed = long_dual_step(
            room, np.abs(rates[at]), spans, violation, 0.1 * NOISE * largest(self.force)
        )
        self.sides[at[passed]] = np.sign(rates[at[passed]])
        self._aim(at[passed])
        self.y = self.y + length * rates[n:]
        if blocker >= n:
            self.y[blocker - n] = length * self.sides[blocker]
        self._let_go(int(at[leaving]))
        self.basis.toggle(blocker, int(at[leaving]))
        self.working.change(add=blocker, drop=int(at[leaving]))

    def _let_go(self, constraint: int) -> None:
        self.sides[constraint] = 0
        if constraint >= self.model.n:
            self.y[constraint - self.model.n] = 0.0
        self._evaluate()

    def _release(self, constraint: int, new_side: int) -> str:
        """Cases 4 and 5: a multiplier has reached zero, so the superbasis grows."""
        n = self.model.n
        edge = self.working.edge(constraint)
        if dot(edge, self.model.P @ edge) <= FLAT * dot(edge, edge):
            refuse_downward(self.model, edge)
            self.sides[constraint] = new_side  # only rounding can do this; the superbasis would be singular
            self._aim(constraint)
            return "sign change"
        self._let_go(constraint)
        if constraint >= n:
            column = self.basis.solve(np.eye(1, self.values.size, constraint)[0])[0]
            self.basis.toggle(constraint, int(np.abs(column[:n]).argmax()))
        self.working.change(drop=constraint)
        return "case 4" if constraint < n else "case 5"

    def _recede(self, direction: Vector) -> bool:
        """After a full step: move the temporary targets further out. False if there is no more to do."""
        unlimited = self._unlimited()
        if not unlimited.size:
            self._settle()
            return False
        if not self._phase and proofs.proves_unbounded(self.model, self.run, direction):
            self.ray = direction
            return False
        self._reach *= REACH_GROWTH
        self._aim(unlimited)
        self._watch = CycleWatch(self.values.size)
        return self._reach < LAST_REACH

    def _settle(self) -> None:
        """Put the held variables exactly on their targets, and refine."""
        n = self.model.n
        self.x = np.where(self.working.held[:n], self.targets[:n], self.x)
        for _ in range(2):
            self._evaluate()
            direction, change = self._direction()
            self.x = self.x + direction
            self.y = self.y + change[n:]
        self._evaluate()

    def point(self) -> Point:
        model = self.model
        force = np.where((self._equality & self.working.held) | (self.sides * self.force > 0), self.force, 0.0)
        return Point(clip(self.x, model.lb, model.ub), force[model.n :], force[: model.n])


def _minimised(model: Model, run: Run, x: Vector, elastic: Elastic | None = None) -> tuple[Point, bool]:
    """The final point, on the model or on its augmentation, and whether that ended on a ray.

    A singular factor restarts the loop from the point reached. A solve that is cut short leaves its state with the
    model, since a point alone would lose the working basis.
    """
    left = run.memory.suspended
    run.memory.suspended = None
    elastic, state = left if left and run.resumed else (elastic, None)
    inner, x, run = (model, x, run) if elastic is None else (elastic.model, elastic.x, run.through(elastic))
    for _ in range(ATTEMPTS):
        state = state or PrimalDual(inner, run, x, "" if elastic is None else "augmented ")
        try:
            state.run = run
            state.minimise()
            break
        except Singular:
            x = state.point().x
            last = state
            state = None
        except Halt:
            run.memory.suspended = elastic, state
            raise
    final = state or last
    return final.point() if elastic is None else elastic.restore(final.point()), final.ray is not None


def _augmented(model: Model, run: Run, x: Vector, price: float | None) -> Point:
    """The solution of (27); without a price, of the same problem with the artificial variables' sum as objective."""
    return _minimised(model, run, x, Elastic(model, x, price, capped=True))[0]


def solve(model: Model, run: Run, start: Guess | None) -> None:
    run.enter("primal_dual")
    middle = np.where(np.isfinite(model.ub - model.lb), 0.5 * (model.lb + model.ub), model.origin().x)
    x = middle if start is None else clip(start.point.x, model.lb, model.ub)
    # The augmented problem is feasible for the true one only at its very end, too late to stop within a gap.
    if violations(model, x).any() and run.goal.max_gap is None:
        point = _augmented(model, run, x, PRICE * (largest(model.P @ x + model.q) or 1.0))
        if not violations(model, point.x).any() and run.accepts(point):
            return
        x = point.x if largest(point.x) < 1e6 * (1 + largest(x)) else x
    for _ in range(2):
        if violations(model, x).any():  # the price was too low, or no price is enough
            x, y, _z = _augmented(model, run, x, None)
            if violations(model, x).any() and proofs.proves_infeasible(model, run, y):
                return
        point, on_ray = _minimised(model, run, x)
        if on_ray:
            run.accepts(Point(x, np.zeros(model.m), np.zeros(model.n)))
        if run.goal.settled or run.accepts(point):
            return
        x = point.x
