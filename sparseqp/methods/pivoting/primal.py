"""The primal active-set method (STOR 614, "The active set method for quadratic programs"). On disjoint simplices it
is Sierra and Usova's ("A Python implementation of the active-set method").

The handout assumes a definite P and no step of length zero. Here a dropped constraint stays in the factor until its
edge has been followed, so the factor is never singular and a flat edge is a ray. The ratio test is Harris's ("Pivot
selection methods of the Devex LP code"), and a working set that recurs switches on Bland's rule ("New finite
pivoting rules for the simplex method").
"""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Sides, Vector, clip, dot, largest, norm
from sparseqp.linalg.iterative.refine import ROUNDING
from sparseqp.linalg.operators.curvature import row_sizes
from sparseqp.linalg.systems.bordered import Singular
from sparseqp.methods.certificates import proofs
from sparseqp.methods.parts.curvature import refuse_downward
from sparseqp.methods.parts.groups import Groups
from sparseqp.methods.pivoting.cycling import CycleWatch
from sparseqp.methods.pivoting.elastic import Elastic, violations
from sparseqp.methods.pivoting.simplices import vertex
from sparseqp.methods.pivoting.start import reached, working_set
from sparseqp.model import Guess, Model, Point
from sparseqp.presolve.structure import why_not_groups
from sparseqp.runtime.run import Run

ZERO_STEP = 1e-13  # of the point's size
WRONG_SIGN = 1e-12  # of the gradient's size
PIVOT = 1e-9  # a constraint that changes by less than this share of the step depends on the working set
SLACK = 1e-13  # of the point's size: how far Harris's test may pass a limit to find a better pivot
FLAT = 1e-13  # curvature per squared length, on an equilibrated P
STALE_ESTIMATE = 10.0  # times the true length of an edge: all the estimates then start afresh
STEP_PRODUCTS = 4  # about what a step costs, in products with the KKT matrix
REFRESH = 100  # steps between recomputing the gradient and moving back onto the working set
ATTEMPTS = 6  # fresh starts, from the point reached, after a factor turns singular or the point drifts
SAME_OBJECTIVE = 1e-9  # a fresh start that changes it by less found the same point, and so would another


class Primal:
    """The loop, from a feasible x. Held variables with side zero are on temporary bounds."""

    def __init__(self, model: Model, run: Run, x: Vector, wanted: Sides | None, cautious: bool, phase: str) -> None:
        self.model = model
        self.run = run
        self.x = x
        self._phase = phase
        sides = reached(model, x, wanted)
        self.working = working_set(model, sides, cautious)
        self.sides: Sides = sides * self.working.held
        self._equality = model.lower == model.upper
        self._watch = CycleWatch(sides.size)
        self.gradient = self.working.product(x) + model.q
        self.force = np.zeros(sides.size)
        self._P_norm = largest(row_sizes(model.P))
        self.ray: Vector | None = None
        self._edge_lengths = np.ones(sides.size)

    def minimise(self) -> None:
        """Ends at an optimum, on a ray, or when rounding errors make it cycle."""
        at_minimum = False
        steps = 0
        settling = np.inf
        while not self._watch.hopeless:
            self.model.context.spend(step_cost(self.model))
            step, self.force = self.working.newton(self.gradient, at_minimum)
            if not at_minimum and largest(step) > ZERO_STEP * largest(self.x) and not self._at_vertex():
                at_minimum = self._follow(step, 1.0, None)  # Case 1
            elif (leaving := self._wrong_sign()) is not None:  # Case 2.2
                self._report("drop", np.zeros(step.size))
                self._watch.note(self._objective(), self.sides)
                at_minimum = self._leave(leaving)
                settling = np.inf
            elif steps:
                self._refresh()
                at_minimum = False
                steps = 0
                before = settling
                if (settling := self._settle(before)) == 0:
                    break
                continue
            else:
                break
            if self.ray is not None:
                return
            if (steps := steps + 1) % REFRESH == 0:
                self._refresh()
        self._report("optimal face", np.zeros(self.x.size))  # Case 2.1

    def _at_vertex(self) -> bool:
        return np.count_nonzero(self.working.held) == self.x.size

    def _objective(self) -> float:
        return 0.5 * dot(self.x, self.gradient + self.model.q)

    def _wrong_sign(self) -> int | None:
        """The held constraint whose multiplier is most wrong; under Bland's rule, the first that is wrong at all."""
        pull = np.where(self.sides == 0, np.abs(self.force), -self.sides * self.force) * ~self._equality
        size = max(largest(self.gradient, self.model.q), 1e-3 * largest(self.force))
        wrong = pull > max(WRONG_SIGN * size, ROUNDING * self._P_norm * largest(self.x))
        return (
            int((wrong if self._watch.repeats else wrong * pull / self._edge_lengths).argmax()) if wrong.any() else None
        )

    def _leave(self, constraint: int) -> bool:
        """Move off a constraint along its edge. True if that reaches the minimum on the larger face."""
        multiplier = self.force[constraint]
        self.sides[constraint] = 0
        edge = np.sign(multiplier) * self.working.edge(constraint)
        image = self.working.product(edge)
        curvature = dot(edge, image)
        if curvature < 0:
            refuse_downward(self.model, edge)
        if curvature <= FLAT * dot(edge, edge):
            return self._follow(edge, np.inf, constraint, image)
        reach = abs(multiplier) / curvature
        return self._follow(reach * edge, 1.0, constraint, reach * image)

    def _follow(self, step: Vector, longest: float, leaving: int | None, image: Vector | None = None) -> bool:
        """Take the step, or the part of it that is feasible. True if nothing blocked it."""
        model = self.model
        length, (blocker, side) = self._ratio_test(step, longest, leaving)
        self._report("step" if longest == 1 else "ray", step, length)
        if length == np.inf:
            self.ray = step
            return False
        self.x = self.x + length * step
        self.gradient = self.gradient + length * (self.working.product(step) if image is None else image)
        if blocker is not None:
            self.sides[blocker] = side
            if blocker < model.n:
                self.x[blocker] = (model.ub if side > 0 else model.lb)[blocker]
        if longest == np.inf and blocker is not None and leaving is not None:
            self._estimate_edges(blocker, leaving, norm(step))
        if blocker != leaving:
            self.working.change(add=blocker, drop=leaving)
        return blocker is None

    def _estimate_edges(self, blocker: int, leaving: int, length: float) -> None:
        """Harris's Devex estimates of the edges' lengths, for pricing where the problem acts as a linear program."""
        model = self.model
        normal = np.eye(1, model.n + model.m, blocker)[0]
        shares = np.abs(self.working.newton(normal[: model.n] + model.At @ normal[model.n :], True)[1])
        if shares[leaving] > 0:
            stretch = length / shares[leaving]
            if self._edge_lengths[leaving] > STALE_ESTIMATE * length:
                self._edge_lengths[:] = 1.0
            np.maximum(self._edge_lengths, stretch * shares, out=self._edge_lengths)
            self._edge_lengths[blocker] = max(stretch, 1.0)

    def _ratio_test(self, step: Vector, longest: float, leaving: int | None) -> tuple[float, tuple[int | None, int]]:
        model = self.model
        values = self.model.values(self.x)
        rates = self.model.values(step)
        may_block = ~self.working.held
        if leaving is not None:
            may_block[leaving] = True
        size = largest(self.x)
        noise = max(PIVOT * largest(step), ZERO_STEP * size if leaving is None else 0.0)
        at = np.flatnonzero(may_block & (np.abs(rates) > noise))
        rates = rates[at]
        speeds = np.abs(rates)
        room = np.where(rates > 0, model.upper[at] - values[at], values[at] - model.lower[at])
        relaxed = (np.maximum(room + SLACK * size, 0.0) / speeds).min(initial=np.inf)
        if relaxed >= longest:
            return longest, (None, 0)
        fitness = np.where(room <= relaxed * speeds, speeds, 0.0)
        if not fitness.any():
            fitness = np.where(room / speeds <= relaxed * (1 + 1e-15), speeds, 0.0)
        best = int((fitness > 1e-4 * fitness.max() if self._watch.repeats else fitness).argmax())
        return max(float(room[best] / speeds[best]), 0.0), (int(at[best]), 1 if rates[best] > 0 else -1)

    def _refresh(self) -> None:
        model = self.model
        n = self.model.n
        limits = np.where(self.sides[n:] > 0, model.u, model.l)
        self.x = self.x + self.working.correction(np.where(self.sides[n:] != 0, limits - model.A @ self.x, 0.0))
        self.gradient = self.working.product(self.x) + model.q

    def _settle(self, before: float) -> float:
        """After a refresh: take the last tiny step, and see whether the multipliers still have their signs.

        Returns zero if they do, and else the step's size. One that has not halved since the last is all rounding.
        """
        self._watch.note(self._objective(), self.sides)
        step, _ = self.working.newton(self.gradient, False)
        size = largest(step)
        if 1e3 * ZERO_STEP * largest(self.x) < size < 0.5 * before:
            return size
        self.x = self.x + step
        self.gradient = self.working.product(self.x) + self.model.q
        self.force = self.working.newton(self.gradient, True)[1]
        return 0.0 if self._wrong_sign() is None else np.inf

    def point(self) -> Point:
        model = self.model
        force = np.where(self._equality | (self.sides * self.force > 0), self.force, 0.0)
        return Point(clip(self.x, model.lb, model.ub), force[model.n :], force[: model.n])

    def _report(self, event: str, step: Vector, length: float = np.nan) -> None:
        objective = np.nan if self._phase else self._objective()
        self.run.report(self.point(), self._phase + event, objective, sides=self.sides, length=length, step=step)


def step_cost(model: Model) -> float:
    return STEP_PRODUCTS * model.matrices.product_cost


def _minimised(model: Model, run: Run, x: Vector, wanted: Sides | None, cautious: bool, phase: str = "") -> Primal:
    """The loop's final state. A singular factor restarts it from the point reached."""
    for attempt in range(ATTEMPTS):
        state = Primal(model, run, x, wanted, cautious or attempt > 0, phase)
        try:
            state.minimise()
            break
        except Singular:
            x = state.point().x
            wanted = None
    return state


def _feasible(model: Model, run: Run, x: Vector | None) -> Vector | None:
    """Phase 1. None if it proved that there is no feasible point."""
    if why_not_groups(model) is None:
        groups = Groups.of(model, np.ones(model.n))
        if model.m and run.proves_infeasible(groups.out_of_reach()):
            return None
        return vertex(model, groups) if x is None else groups.nearest(x) if violations(model, x).any() else x
    x = model.origin().x if x is None else x
    if not violations(model, x).any():
        return x
    elastic = Elastic(model, x)
    found = elastic.restore(_minimised(elastic.model, run.through(elastic), elastic.x, None, True, "phase 1 ").point())
    return None if violations(model, found.x).any() and proofs.proves_infeasible(model, run, found.y) else found.x


def solve(model: Model, run: Run, start: Guess | None) -> None:
    run.enter("primal")
    x, wanted = (None, None) if start is None else (clip(start.point.x, model.lb, model.ub), start.sides)
    last = np.nan
    for attempt in range(ATTEMPTS):
        if (x := _feasible(model, run, x)) is None:
            return
        state = _minimised(model, run, x, wanted, cautious=attempt > 0)
        x = state.point().x
        wanted = None
        if state.ray is not None and proofs.proves_unbounded(model, run, state.ray):
            run.accepts(state.point())
            return
        if run.accepts(state.point()):
            return
        before = last
        last = model.objective(x)
        if abs(last - before) <= SAME_OBJECTIVE * (1 + abs(before)):
            return
