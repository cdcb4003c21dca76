"""One solve, from a validated problem to a result: presolve, check convexity, run the method, undo, certify."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from sparseqp.certify import Judge, usable, verdict
from sparseqp.certify.objective import Objective
from sparseqp.certify.optimality import AT_ROUNDING
from sparseqp.linalg.context import Context
from sparseqp.linalg.operators.design import design_of
from sparseqp.linalg.operators.matrices import transposed, without_zeros
from sparseqp.model import Guess, Matrices, Model, Point
from sparseqp.presolve.normalise import Normalising
from sparseqp.presolve.reduce import Reduction
from sparseqp.problem import Problem
from sparseqp.result import Result, Status
from sparseqp.runtime.goal import Goal
from sparseqp.runtime.memory import Memory
from sparseqp.runtime.progress import Halt, Progress
from sparseqp.runtime.run import Method, Run
from sparseqp.solver import choose, messages, side_solves
from sparseqp.solver.refinement import Refinement
from sparseqp.solver.strategies.prepare import BEST_SQUARES, BEST_SQUARES_ON_GROUPS, on

CUT_SHORT = (Status.time_limit, Status.iteration_limit, Status.stopped)
NOISE_GROWTH = 100.0  # from the noise in one entry to that in a residual or a gap
TIGHTEST = 1e-13  # methods aim no lower than this relative error by themselves; the judge may still ask for more


def matrices_of(problem: Problem, context: Context) -> Matrices:
    P = transposed(without_zeros(problem.P))
    return Matrices(P, without_zeros(problem.A), context, None if problem.G is None else design_of(problem.G, context))


def model_of(problem: Problem, matrices: Matrices) -> Model:
    q = problem.q if problem.G is None else Objective(problem).linear
    return Model(matrices, q, problem.l, problem.u, problem.lb, problem.ub)


class Attempt:
    """The state of one solve. It has a best point at every moment, so it can be interrupted."""

    def __init__(self, problem: Problem, memory: Memory, progress: Progress, start: Guess | None) -> None:
        self.problem = problem
        self.progress = progress
        self.start = start
        self.model = model_of(problem, memory.matrices)
        settings = progress.settings
        self.goal = Goal(Judge(problem, settings.eps_abs, settings.eps_rel), settings.max_gap)
        design = memory.matrices.design
        self._noise = 0.0 if design is None else design.noise  # the relative precision of the data, if it is low
        tolerance = max(settings.eps_abs, settings.eps_rel, TIGHTEST)
        self._run = Run(progress, memory, self.goal, tolerance, problem.offset + self.goal.judge.objective.constant)
        progress.sign = problem.objective_sign
        self._convex = not settings.check_convexity  # until it is, no point may be called optimal
        self._refinement: Refinement | None = None
        self._known: Point | None = None
        self._is_recalled = False  # whether the answer is one that an earlier solve has already examined

    def recall(self, result: Result) -> None:
        """Take in the result of an earlier solve of this very problem. If it is proven again, no method need run."""
        self.progress.method = result.method
        if result.status in (Status.optimal, Status.infeasible, Status.unbounded):
            self._convex = True
            self.goal.offer(Point(result.x, result.y, result.z))
            self.goal.certificate = result.certificate
            self._is_recalled = self.goal.settled
        self._run = replace(self._run, resumed=result.status in CUT_SHORT)

    def suggest(self, result: Result) -> None:
        """Take in a result that may be this problem's. If it is an exact solution, no method need run."""
        if result.status == Status.optimal and result.y.size == self.model.m:
            self._known = Point(result.x, result.y, result.z)

    def run(self) -> Status:
        """Solve. Returns the status that applies if nothing was proven."""
        goal = self.goal
        solve = partial(self._presolve_and_solve, self.progress.settings.method)
        solve_by_auto = partial(self._presolve_and_solve, "auto")
        if goal.settled:
            return Status.stalled
        self._refinement = None
        try:
            solve(self.model, replace(self._run, correct=partial(self._refine, solve)), self.start)
            if not goal.met:
                self._offer_latest()
            if not goal.is_over():
                side_solves.find_feasible_point(self.model, self._run, solve_by_auto)
            if goal.certificate is not None and not goal.met:
                side_solves.solve_if_narrow(self.model, self._run, solve_by_auto, goal.certificate)
            refinement = self._refinement or self._refine(solve)
            if goal.met and self.progress.settings.method != "auto":
                with side_solves.aside(self.progress):  # for what the named method could not correct
                    refinement.run(solve_by_auto)
            if goal.has_ray:  # which proves unboundedness only together with a feasible point
                side_solves.find_feasible_point(self.model, self._run, solve_by_auto)
        except Halt as halt:
            return halt.status
        return Status.stalled

    def _refine(self, solve: Method) -> Refinement:
        """The refinement is kept only if it ends on a point that passes: its estimates are for that point alone."""
        self._refinement = refinement = Refinement(self.model, self._run)
        if not self._is_at_the_noise():
            refinement.run(solve)
        if self.goal.met:
            return refinement
        self._refinement = None
        if not self.goal.settled:
            self._offer_latest()  # a correction that failed may have ended on a point that passes
        return self._refine(solve) if self.goal.met else refinement

    def restart(self, memory: Memory) -> None:
        """Prepare to run again from the best point, on fresh matrices."""
        if self.progress.held is not None:
            self.start = Guess(self.best_point(), None)
        self.model = model_of(self.problem, memory.matrices)
        self._run = replace(self._run, memory=memory)

    def _presolve_and_solve(self, name: str, outer: Model, outer_run: Run, start: Guess | None) -> None:
        reduction = Reduction(outer)
        goal = outer_run.goal
        if not self._convex:
            choose.require_convex_for(name, reduction.model)
            self._noise = max(self._noise, reduction.model.matrices.noise)
        self._convex = True
        if (normalising := Normalising.of(outer)) is not None:
            outer_run = outer_run.through(normalising)
            start = start and normalising.apply(start)
            checked = reduction.model.matrices
            reduction = Reduction(normalising.model)
            reduction.model.matrices.learn_from(checked)
        model = reduction.model
        run = outer_run.through(reduction)
        choose.require_fit(name, model)
        conflict = reduction.conflict
        known = self._known
        self._known = None
        if name == "auto" and self.progress.method == name:
            run.enter("block")  # until a route says otherwise: presolve ends on the exact active set too
        if conflict is not None and reduction.severity > 1 and outer_run.proves_infeasible(conflict):
            return
        if known is not None and goal.judge.measure(*known).relative <= AT_ROUNDING and goal.offer(known):
            return
        if model.n == 0:
            run.accepts(model.origin())
        else:
            self._apply(name, model, run, None if start is None else reduction.apply(start))
        if conflict is not None and not goal.settled and (goal.best is None or goal.best.measures.primal_excess > 1):
            outer_run.proves_infeasible(conflict)  # too narrow to matter at most tolerances, but not at this one

    def _apply(self, name: str, model: Model, run: Run, start: Guess | None) -> None:
        """Run the method, and again from scratch if its start led it astray."""
        method = on(BEST_SQUARES_ON_GROUPS if name == "projection" else BEST_SQUARES, choose.METHODS[name])
        for guess in (start,) if start is None or name == "auto" else (start, None):
            self.progress.poll()
            try:
                method(model, run, guess)
            except ArithmeticError:  # a factor that no safeguard could mend
                if self.progress.in_callback:
                    raise
            if run.goal.is_over():
                return
            run = replace(run, resumed=False)

    def _is_at_the_noise(self) -> bool:
        """Whether the best point fails only by as much as the data's own precision explains."""
        if self.goal.settled or self.goal.best is None:
            return False
        measures = self.goal.best.measures
        return min(measures.relative, measures.excess * self._run.tolerance) <= NOISE_GROWTH * self._noise

    def _offer_latest(self) -> None:
        if (latest := self.progress.latest()) is not None:
            self.goal.offer(latest)

    def best_point(self) -> Point:
        goal = self.goal
        if not goal.settled:
            self._offer_latest()
        if goal.best is None and self.start is not None:
            goal.offer(self.start.point)
        if goal.best is None:
            goal.offer(self.model.origin())
        assert goal.best is not None
        return goal.best.point

    def _is_sound(self) -> bool:
        """Whether the best point, which passes, is also right by the rule of `refinement`."""
        return self._is_recalled or (self._refinement or Refinement(self.model, self._run)).is_sound

    def result(self, unproven: Status) -> Result:
        goal, progress, model = self.goal, self.progress, self.model
        point = self.best_point()
        assert goal.best is not None
        measures = goal.best.measures
        found = verdict(self.problem, goal.judge, measures, goal.certificate, goal.max_gap)
        is_sound = found.status != Status.optimal or self._is_sound()
        status = found.status if found.status is not None and self._convex and is_sound else unproven
        point = Point(point.x, usable(point.y, model.l, model.u), usable(point.z, model.lb, model.ub))
        sides = model.sides(point, near_solution=status == Status.optimal)
        active = int(np.count_nonzero(sides))
        if progress.history and status == Status.optimal and progress.history[-1].active != active:
            progress.history[-1] = replace(progress.history[-1], active=active)
        return Result(
            status=status,
            x=point.x + 0.0,  # a copy, and without negative zeros
            y=point.y + 0.0,
            z=point.z + 0.0,
            objective=found.objective,
            primal_residual=found.primal_residual,
            dual_residual=found.dual_residual,
            duality_gap=found.duality_gap,
            active_rows=sides[model.n :],
            active_bounds=sides[: model.n],
            certificate=goal.certificate if status in (Status.infeasible, Status.unbounded) else None,
            method=progress.method,
            backend=model.context.backend.used,
            iterations=len(progress.history),
            factorisations=model.context.factorisations,
            seconds=progress.seconds(),
            history=tuple(progress.history),
            message=messages.why(status, measures, progress.settings, is_sound, self._noise * self._is_at_the_noise()),
        )
