"""One solve, from a validated problem to a result: presolve, check convexity, run the method, undo, certify."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sparseqp.arrays import largest
from sparseqp.certify import Judge, usable, verdict
from sparseqp.linalg.context import Context
from sparseqp.linalg.matrices import without_zeros
from sparseqp.methods.diagnose import find_farkas, find_feasible
from sparseqp.methods.goal import AT_ROUNDING, Goal
from sparseqp.methods.progress import Halt, Progress
from sparseqp.methods.run import TIGHTEST, Run, scaled
from sparseqp.model import Guess, Matrices, Model, Point
from sparseqp.presolve.reduce import Reduction
from sparseqp.problem import Problem
from sparseqp.result import Result, Status
from sparseqp.solver import choose

CUT_SHORT = (Status.time_limit, Status.iteration_limit, Status.stopped)
DOUBTFUL, FAR = 100.0, 1e3  # a violation beside the tolerance, and a bound beside the rows' limits


def matrices_of(problem: Problem, context: Context) -> Matrices:
    P = without_zeros(problem.P).T
    P.has_canonical_format = True  # as a Problem's matrices are; saying so saves a pass over P
    return Matrices(P, without_zeros(problem.A), context)


def model_of(problem: Problem, matrices: Matrices) -> Model:
    return Model(matrices, problem.q, problem.l, problem.u, problem.lb, problem.ub)


class Attempt:
    """The state of one solve. It has a best point at every moment, so it can be interrupted."""

    def __init__(self, problem: Problem, matrices: Matrices, progress: Progress, start: Guess | None) -> None:
        self.problem, self.progress, self.start = problem, progress, start
        self.model, settings = model_of(problem, matrices), progress.settings
        self.goal = Goal(Judge(problem, settings.eps_abs, settings.eps_rel), settings.max_gap)
        self._run = Run(progress, self.goal, max(settings.eps_abs, settings.eps_rel, TIGHTEST))
        progress.sign, progress.offset = problem.objective_sign, problem.offset
        self._convex = not settings.check_convexity  # until it is, no point may be called optimal
        self._known: Point | None = None

    def recall(self, result: Result) -> None:
        """Take in the result of an earlier solve of this very problem. If it is proven again, no method need run."""
        self.progress.method, point = result.method, Point(result.x, result.y, result.z)
        if result.status in (Status.optimal, Status.infeasible, Status.unbounded):
            self._convex = True
            self.goal.offer(point)
            self.goal.certificate = result.certificate
        self.progress.resumed = result.status in CUT_SHORT

    def suggest(self, result: Result) -> None:
        """Take in a result that may be this problem's. If it is an exact solution, no method need run."""
        if result.status == Status.optimal and result.y.size == self.model.m:
            self._known = Point(result.x, result.y, result.z)

    def run(self) -> Status:
        """Solve. Returns the status that applies if nothing was proven."""
        try:
            if not self.goal.settled:
                self._presolve_and_solve()
        except Halt as halt:
            return halt.status
        return Status.stalled

    def restart(self, matrices: Matrices) -> None:
        """Prepare to run again from the best point, on fresh matrices."""
        if self.progress.latest is not None:
            self.start = Guess(self.best_point(), None)
        self.model = model_of(self.problem, matrices)

    def _presolve_and_solve(self) -> None:
        reduction, name = Reduction(self.model), self.progress.settings.method
        model, run = reduction.model, self._run.through(reduction)
        run.enter(first := choose.first_method(name, model))
        if not self._convex:
            choose.require_convex_for(first, model)
        self._convex = True
        choose.require_fit(name, model)
        conflict, known = reduction.conflict, self._known
        if conflict is not None and reduction.severity > 1 and self._run.proves_infeasible(conflict):
            return
        if known is not None and self.goal.judge.measure(*known).relative <= AT_ROUNDING and self.goal.offer(known):
            return
        if model.n == 0:
            run.accepts(model.origin())
        else:
            self._apply(name, model, run, None if self.start is None else reduction.apply(self.start))
        if conflict is not None and not self.goal.settled:  # too narrow to matter at most tolerances, but not this one
            self._run.proves_infeasible(conflict)
        if self.goal.certificate is not None and self.goal.certificate.x.any():
            self._find_feasible_point(model, run)
        elif self.goal.met and model.n:
            self._doubt_large_violation(model, run)

    def _apply(self, name: str, model: Model, run: Run, start: Guess | None) -> None:
        """Run the method, and again from scratch if its start led it astray."""
        for guess in (start,) if start is None or name == "auto" else (start, None):
            self.progress.poll()
            try:
                choose.METHODS[name](model, run, guess)
            except ArithmeticError:  # a factor that no safeguard could mend
                if self.progress.in_callback:
                    raise
            if self.goal.is_over():
                return
            self.progress.resumed = False

    def _doubt_large_violation(self, model: Model, run: Run) -> None:
        """At far bounds, rounding excuses violations that are large beside the rows' limits. Look for a proof."""
        limits = np.concatenate([model.l, model.u])
        size = 1 + largest(limits[np.isfinite(limits)])
        if self.goal.best is not None and self.goal.best[1].primal_residual > DOUBTFUL * run.tolerance * size:
            lb, ub = (
                np.where(model.lb < -FAR * size, -np.inf, model.lb),
                np.where(model.ub > FAR * size, np.inf, model.ub),
            )
            near = replace(model, matrices=model.matrices.like(model.P, model.A), lb=lb, ub=ub)
            scaled(lambda inner, inner_run, _: find_farkas(inner, inner_run))(near, run, None)

    def _find_feasible_point(self, model: Model, run: Run) -> None:
        """A ray proves unboundedness only together with a feasible point."""
        run.accepts(model.origin())
        if self.goal.feasible is None or self.goal.feasible[1].primal_residual > run.tolerance:
            scaled(lambda inner, inner_run, _: find_feasible(inner, inner_run))(model, run, None)

    def best_point(self) -> Point:
        goal, latest = self.goal, self.progress.latest
        if not goal.settled and latest is not None:
            goal.consider(latest())
        if goal.certificate is not None and goal.feasible is not None:
            return goal.feasible[0]
        if goal.best is None:
            goal.consider(self.model.origin() if self.start is None else self.start.point)
        assert goal.best is not None
        return goal.best[0]

    def result(self, unproven: Status) -> Result:
        goal, progress, model = self.goal, self.progress, self.model
        point = self.best_point()
        measures = goal.best[1] if goal.best is not None and goal.best[0] is point else goal.judge.measure(*point)
        found = verdict(self.problem, goal.judge, measures, goal.certificate, goal.max_gap)
        status = found.status if found.status is not None and self._convex else unproven
        point = Point(point.x, usable(point.y, model.l, model.u), usable(point.z, model.lb, model.ub))
        bounds, rows = np.split(model.sides(point, near_solution=status == Status.optimal), [model.n])
        return Result(
            status=status,
            x=point.x + 0.0,  # a copy, and without negative zeros
            y=point.y + 0.0,
            z=point.z + 0.0,
            objective=found.objective,
            primal_residual=found.primal_residual,
            dual_residual=found.dual_residual,
            duality_gap=found.duality_gap,
            active_rows=rows,
            active_bounds=bounds,
            certificate=goal.certificate if status in (Status.infeasible, Status.unbounded) else None,
            method=progress.method,
            backend=model.context.backend.used,
            iterations=len(progress.history),
            factorisations=model.context.factorisations,
            seconds=progress.seconds(),
            history=tuple(progress.history),
        )
