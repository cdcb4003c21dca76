"""Solves of changed problems, which settle what the solve of the caller's own problem has left open."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from sparseqp.certify import Judge
from sparseqp.model import Model, Point
from sparseqp.presolve.questions import Widening, WithoutObjective
from sparseqp.presolve.transform import Transform
from sparseqp.result import Certificate
from sparseqp.runtime.goal import Goal
from sparseqp.runtime.progress import Progress
from sparseqp.runtime.run import Method, Run
from sparseqp.solver.refinement import Refinement

WIDENING_GROWTH = 2.5


@contextmanager
def aside(progress: Progress) -> Iterator[None]:
    """What is solved meanwhile changes neither the result's `method` nor the point that a limit would return."""
    method = progress.method
    held = progress.held
    try:
        yield
    finally:
        progress.method = method
        progress.held = held


def find_feasible_point(model: Model, run: Run, solve: Method) -> None:
    """Offer the run's goal a feasible point, or give it a proof that there is none."""
    goal = run.goal
    purpose = "looking for a feasible point, without the objective"
    side = _solve_changed(WithoutObjective(model), run, solve, purpose, refine=True)
    goal.certificate = side.certificate or goal.certificate
    if side.met and goal.has_ray:
        goal.best = None  # what goes with a ray is the most feasible point, however poor its multipliers
    if side.best is not None:
        goal.offer(side.best.point)
    if side.best is not None and goal.best is not None and not goal.settled:
        goal.offer(goal.best.point._replace(x=side.best.point.x))  # the multipliers may be right where x drifted


def solve_if_narrow(model: Model, run: Run, solve: Method, proof: Certificate) -> None:
    """Limits that contradict each other by less than the tolerance may have been rounded. Look for an answer all the
    same. `Refinement` then decides between it and the proof."""
    goal = run.goal
    most = goal.judge.eps_rel / 2
    share = goal.judge.mismatch(proof)
    while 0 < share < most and not goal.met:
        share = min(WIDENING_GROWTH * share, most)  # one proof shows only one of the mismatches
        purpose = "the rows miss by less than the tolerance"
        side = _solve_changed(Widening(model, share), run, solve, purpose, refine=False)
        if side.met and side.best is not None:
            if not goal.offer(side.best.point):
                goal.offer(_without_proof(goal.judge, side.best.point, proof))
            return
        if side.certificate is None:
            return
        share = max(share, goal.judge.mismatch(side.certificate))


def _without_proof(judge: Judge, point: Point, proof: Certificate) -> Point:
    """Where rows contradict each other, any multiple of the proof may join the multipliers, and only the gap changes.
    Take out the multiple that closes it, as least squares would."""
    multiple = judge.measure(*point).duality_gap / judge.margin(proof)
    return Point(point.x, point.y - multiple * proof.y, point.z - multiple * proof.z)


def _solve_changed(change: Transform, run: Run, solve: Method, purpose: str, refine: bool) -> Goal:
    """Solve a changed problem towards a goal of its own."""
    side = Goal(Judge(change.model, run.goal.judge.eps_abs, run.goal.judge.eps_rel))
    run = replace(run.through(change).towards(side), resumed=False)
    with aside(run.progress):
        if not run.accepts(change.model.origin()):
            run.say(purpose)
            solve(change.model, run, None)
        if refine:
            Refinement(change.model, run).run(solve)
    return side
