"""`solve`, and the `Solver` that keeps its factors and active set between solves."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from sparseqp import inputs
from sparseqp.arrays import Sides, largest, same_matrix
from sparseqp.errors import InputError
from sparseqp.linalg.backend import Backend
from sparseqp.linalg.context import Context, carry_on
from sparseqp.methods.progress import Progress
from sparseqp.model import Guess, Point
from sparseqp.presolve.reduce import Reduction
from sparseqp.problem import Problem, revised
from sparseqp.result import Result, Start, Status
from sparseqp.settings import Settings
from sparseqp.solver import choose, log
from sparseqp.solver.derivatives import Gradients, gradients
from sparseqp.solver.pipeline import CUT_SHORT, Attempt, matrices_of, model_of

UPDATABLE = ("P", "q", "A", "l", "u", "lb", "ub")


def solve(problem: Problem, method: str = "auto", *, start: Any = None, **settings: Any) -> Result:
    """Solve a problem once. The settings are those of `Solver`.

    >>> result = solve(Problem([[2, 0], [0, 2]], [-2, -5], A=[[1, 1]], u=1, lb=0))
    >>> print(result.status, result.x, result.active_bounds)
    optimal [0. 1.] [-1  0]
    """
    return Solver(problem, method=method, **settings).solve(start)


class Solver:
    """A problem, its settings, and what earlier solves have learnt about it. Use one from one thread at a time.

    Settings: `method`, `eps_abs`, `eps_rel`, `max_gap`, `max_iter`, `time_limit`, `check_convexity`, `backend`,
    `verbose` and `callback`.
    """

    def __init__(self, problem: Problem, **settings: Any) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"problem must be a sparseqp.Problem, not {type(problem).__name__}")
        self._settings = Settings.from_keywords(settings)
        self._context = Context(Backend(self._settings.backend))
        self._problem, self._matrices = problem, matrices_of(problem, self._context)
        self._guess: Guess | None = None
        self._result: Result | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Factors cannot be pickled, so a copy starts without them, but from the same point."""
        return {name: value for name, value in self.__dict__.items() if name not in ("_context", "_matrices")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._context = Context(Backend(self._settings.backend))
        self._matrices = matrices_of(self._problem, self._context)

    @property
    def problem(self) -> Problem:
        """The problem as it stands after any updates."""
        return self._problem

    @property
    def result(self) -> Result | None:
        """The result for the present problem, if it has been solved. After Ctrl-C it holds the best point."""
        return self._result

    def update(self, **changes: Any) -> None:
        """Replace any of P, q, A, l, u, lb and ub. None means what it does in `Problem`: absent.

        The number of variables is fixed. A refused update leaves the solver as it was.
        """
        if unknown := [name for name in changes if name not in UPDATABLE]:
            raise InputError(f"update takes {', '.join(UPDATABLE)}, not {unknown[0]!r}")
        old, new = self._problem, revised(self._problem, changes)
        if not (same_matrix(old.P, new.P) and same_matrix(old.A, new.A)):
            matrices = matrices_of(new, self._context)
            if self._settings.check_convexity:  # the verdict stays with the matrices, so the solve will not repeat this
                model = Reduction(model_of(new, matrices)).model
                choose.require_convex_for(choose.first_method(self._settings.method, model), model)
            self._matrices = matrices
        elif all(np.array_equal(getattr(old, name), getattr(new, name)) for name in ("q", "l", "u", "lb", "ub")):
            return
        if self._guess is not None and new.l.size != old.l.size:
            self._guess = _with_rows(self._guess, new.l.size)
        self._problem, self._result = new, None

    def solve(self, start: Any = None) -> Result:
        """Solve from `start` (a point, a `Start` or a `Result`), or else from where the last solve ended."""
        settings, context = self._settings, self._context
        progress = Progress(settings, time.perf_counter(), log.line if settings.verbose else None)
        guess = self._guess if start is None else _guess_from(start, self._problem)
        context.poll, context.factorisations, context.backend.used = progress.poll, 0, "numpy"
        if settings.verbose:
            log.heading(self._problem)
        attempt = Attempt(self._problem, self._matrices, progress, guess)
        if start is None and self._result is not None:
            attempt.recall(self._result)
        elif isinstance(start, Result):
            attempt.suggest(start)
        # Overflow and NaN inside a method only make its point fail the judge.
        with np.errstate(all="ignore"):
            try:
                unproven = self._run(attempt)
            except KeyboardInterrupt:
                self._matrices = matrices_of(self._problem, context)  # a factor may have been left half made
                self._remember(attempt, Status.stopped)
                raise
            finally:
                context.poll = carry_on  # the limit ends with the solve, and so must the reference to its factors
            result = self._remember(attempt, unproven)
        if settings.verbose:
            log.footer(result)
        return result

    def gradients(self, loss_gradient: Any) -> Gradients:
        """Given the gradient of a loss with respect to x, its gradients with respect to the problem's data.

        Where the solution is degenerate, these are the gradients on the face that the result reports.
        """
        result = self._result
        if result is None or result.status != Status.optimal:
            state = "has not been solved" if result is None else f"ended as {result.status}"
            raise InputError(f"gradients need an optimal solution, but the present problem {state}")
        loss_gradient = inputs.vector("loss_gradient", loss_gradient, result.x.size)
        return gradients(self._problem, model_of(self._problem, self._matrices), _guess_of(result), loss_gradient)

    def _run(self, attempt: Attempt) -> Status:
        try:
            return attempt.run()
        except MemoryError as error:
            if not self._context.backend.retreat(error):
                raise
        self._matrices = matrices_of(self._problem, self._context)
        attempt.restart(self._matrices)
        return attempt.run()

    def _remember(self, attempt: Attempt, unproven: Status) -> Result:
        self._result = result = attempt.result(unproven)
        latest = attempt.progress.latest
        if result.status in CUT_SHORT and latest is not None and largest(*(point := latest())) < np.inf:
            self._guess = Guess(point, None)  # the method's own best, which the judge may rank below the start
        elif result.status not in (Status.infeasible, Status.unbounded):
            self._guess = _guess_of(result)
        return result


def _guess_of(result: Result) -> Guess:
    return Guess(Point(result.x, result.y, result.z), np.concatenate([result.active_bounds, result.active_rows]))


def _with_rows(guess: Guess, m: int) -> Guess:
    """The same guess for another number of rows, on the supposition that rows came or went at the end."""
    (x, y, z), sides = guess
    added = (0, max(m - y.size, 0))
    return Guess(Point(x, np.pad(y[:m], added), z), None if sides is None else np.pad(sides[: x.size + m], added))


def _guess_from(start: Any, problem: Problem) -> Guess:
    m, n = problem.A.shape
    if isinstance(start, Result):
        inputs.vector("start.x", start.x, n)
        return _with_rows(_guess_of(start), m)
    if not isinstance(start, Start):
        return Guess(Point(inputs.vector("start", start, n), np.zeros(m), np.zeros(n)), None)
    point = Point(inputs.vector("start.x", start.x, n), np.zeros(m), np.zeros(n))
    if start.active_rows is None and start.active_bounds is None:
        return Guess(point, None)
    sides = _sides("start.active_bounds", start.active_bounds, n), _sides("start.active_rows", start.active_rows, m)
    return Guess(point, np.concatenate(sides))


def _sides(name: str, value: Any, size: int) -> Sides:
    sides = np.zeros(size) if value is None else inputs.vector(name, value, size)
    if (bad := ~np.isin(sides, (-1, 0, 1))).any():
        raise InputError(f"{name}[{bad.argmax()}] is {sides[bad.argmax()]}; it must be -1, 0 or +1")
    return sides.astype(np.int8)
