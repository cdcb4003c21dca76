"""What a method knows of the solve around it: where to report its steps, and whom to ask for a verdict."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from sparseqp.arrays import Sides, Vector
from sparseqp.certify import Judge
from sparseqp.model import Guess, Model, Point
from sparseqp.presolve.transform import Path, Transform, restore, restore_direction, restore_farkas, restore_sides
from sparseqp.result import Certificate, Iteration
from sparseqp.runtime.bet import Bet, Estimate, Lost
from sparseqp.runtime.goal import Goal
from sparseqp.runtime.memory import Memory
from sparseqp.runtime.progress import Held, Progress


@dataclass(frozen=True)
class Run:
    """A method's view of the solve. `path` leads from the caller's problem to the method's model."""

    progress: Progress
    memory: Memory
    goal: Goal
    tolerance: float  # the relative error, in its own terms, at which a method should ask for a verdict
    offset: float = 0.0  # the caller's objective is `unit` times the method's, plus this
    unit: float = 1.0
    path: Path = ()
    depth: int = 0  # how far along the path the goal's problem lies
    resumed: bool = False  # whether the start is where a solve of this same problem was cut short
    bet: Bet | None = None  # which is told how the method gets on
    correct: Callable[[], object] | None = None  # solves the goal's problem again, centred on its best point

    def through(self, transform: Transform) -> Run:
        offset = self.offset + self.unit * transform.offset
        return replace(self, offset=offset, unit=self.unit * transform.unit, path=(*self.path, transform))

    def towards(self, goal: Goal) -> Run:
        """A run whose goal is for the model at the end of this one's path."""
        return replace(self, goal=goal, depth=len(self.path), bet=None, correct=None)

    def subproblem(self, model: Model, tolerance: float) -> Run:
        """The same, with a new goal and tolerance."""
        return replace(self.towards(Goal(Judge(model, tolerance, tolerance))), tolerance=tolerance)

    def enter(self, method: str) -> None:
        """Name the method that takes the next steps."""
        self.progress.method = method

    def accepts(self, point: Point) -> bool:
        """Whether `certify` passes this point."""
        return self.goal.offer(restore(self.path[self.depth :], point))

    def within_gap(self, gap: float) -> bool:
        """Whether a duality gap of the method's model would meet the caller's `max_gap`."""
        return self.goal.max_gap is not None and gap * self.unit <= self.goal.max_gap

    def proves_infeasible(self, y: Vector) -> bool:
        """Whether `certify` passes these row multipliers as a Farkas certificate."""
        return self._keeps(self.goal.prover.farkas(restore_farkas(self.path[self.depth :], y)))

    def proves_unbounded(self, direction: Vector) -> bool:
        """Whether `certify` passes this direction as a ray. The solve still has to find a feasible point."""
        return self._keeps(self.goal.prover.ray(restore_direction(self.path[self.depth :], direction)))

    def _keeps(self, certificate: Certificate | None) -> bool:
        self.goal.certificate = certificate or self.goal.certificate
        return certificate is not None

    def hold(self, point: Point) -> None:
        """Keep a point to return if the solve is cut short. The method must not change its arrays afterwards."""
        self.progress.held = Held(self.path, point)

    def approach(self, distance: float) -> None:
        """Say how far the method is from its end, by any measure that falls to one there."""
        if self.bet is not None:
            self.bet.note(distance)

    def wager(
        self, name: str, rival: Iterable[Estimate] | float, work: Callable[[Run], object], forecast: float = np.inf
    ) -> bool:
        """Do some work for as long as it promises to beat a rival's cost. Returns the work's own word, or False."""
        estimates = rival if isinstance(rival, Iterable) else [Estimate(rival)]
        bet = Bet(iter(estimates), self.memory.matrices.context, forecast)
        self.progress.bets.append(bet)
        try:
            return bool(work(replace(self, bet=bet)))
        except Lost as lost:
            if lost.bet is not bet:
                raise
            self.say(f"stopping {name}: {lost}")
            return False
        finally:
            self.progress.bets.pop()

    def say(self, text: str) -> None:
        if self.progress.settings.verbose:
            print(f"{'':6} > {text}", flush=True)

    @property
    def is_watched(self) -> bool:
        """Whether anyone will look at the working sets that are reported."""
        return self.progress.settings.callback is not None

    def report(
        self,
        point: Point,
        event: str,
        objective: float,
        errors: tuple[float, ...] = (np.nan, np.nan, np.nan),
        sides: Sides | None = None,
        length: float = np.nan,
        step: Vector | None = None,
        better: bool = True,
        active: int = 0,
    ) -> None:
        """Record an iteration, with its primal residual, dual residual and gap. Raises Halt when the solve must end."""
        progress = self.progress
        progress.require_an_iteration()
        if better:
            self.hold(point)
        primal, dual, gap = errors
        active = active if sides is None else int(np.count_nonzero(sides))
        record = Iteration(
            iteration=len(progress.history),
            method=progress.method,
            objective=float(progress.sign * (self.unit * objective + self.offset)),
            primal_residual=float(primal),
            dual_residual=float(dual),
            duality_gap=float(self.unit * gap),
            active=active + progress.held_by_presolve(self.path),
            step_length=float(length),
            event=event,
            seconds=progress.seconds(),
        )
        progress.record(record, self._in_full(record, point, sides, step) if self.is_watched else None)

    def _in_full(self, record: Iteration, point: Point, sides: Sides | None, step: Vector | None) -> Iteration:
        """The record with its arrays, on the caller's problem."""
        x = restore(self.path, point).x.copy()
        sides = np.zeros(point.x.size + point.y.size, dtype=np.int8) if sides is None else sides
        bounds, rows = np.split(restore_sides(self.path, sides).copy(), [x.size])
        step = None if step is None else restore_direction(self.path, step).copy()
        return replace(record, x=x, active_rows=rows, active_bounds=bounds, step=step)


Method: TypeAlias = Callable[[Model, Run, Guess | None], object]
"""Returns when the run has accepted a point or a certificate, or when the method can do no more."""
