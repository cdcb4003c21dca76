"""`solve`, and the `Solver` that keeps its factors and active set between solves."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from typing import Any, TypedDict, TypeVar, Unpack

import numpy as np

from sparseqp import inputs
from sparseqp.arrays import largest, same_matrix
from sparseqp.errors import InputError, NonConvexError
from sparseqp.linalg.context import Context, carry_on
from sparseqp.machine.backend import Backend
from sparseqp.machine.memory import reuse_freed_pages
from sparseqp.machine.threads import ASLEEP, limited, serial_blas
from sparseqp.model import Guess, Matrices
from sparseqp.presolve.reduce import Reduction
from sparseqp.problem import Problem, axes_of, in_order, kind_of, shown, unchanged
from sparseqp.result import Result, Status
from sparseqp.runtime.memory import Memory
from sparseqp.runtime.progress import Progress
from sparseqp.settings import Keywords, MethodName, Options, Settings
from sparseqp.solver import choose, log
from sparseqp.solver.derivatives import Gradients, gradients
from sparseqp.solver.guard import Guard, exclusive
from sparseqp.solver.pipeline import CUT_SHORT, Attempt, matrices_of, model_of
from sparseqp.solver.revision import revised
from sparseqp.solver.start import guess_from, guess_of, with_rows

T = TypeVar("T")


class Changes(TypedDict, total=False):
    """What `Solver.update` takes."""

    P: Any
    q: Any
    A: Any
    l: Any
    u: Any
    lb: Any
    ub: Any
    G: Any
    b: Any
    weights: Any
    offset: float | None
    row_names: Iterable[str] | None


UPDATABLE = tuple(Changes.__annotations__)


def solve(
    problem: Problem, method: MethodName | str = "auto", *, start: Any = None, **settings: Unpack[Options]
) -> Result:
    """Solve a problem once. The outcome is the result's `status`; only bad input raises.

    method           "auto" chooses. Any problem: "interior_point", "augmented_lagrangian", "block", "primal",
                     "primal_dual". Boxes and disjoint simplices: "projection".
                     Equalities only: "kkt", "schur", "null_space", "minres".
    start            A point, feasible or not; an earlier `Result`; or a `Start` with a working set.
    eps_abs=1e-8     The residuals and the gap must be within eps_abs, plus
    eps_rel=1e-8     eps_rel times the size of their terms.
    max_gap=None     Stop, as `suboptimal`, at a feasible point proven to be this close to the optimum.
    max_iter=None    The most iterations, over all the methods that take part.
    time_limit=None  Seconds. At either limit, the result holds the best point so far.
    check_convexity  True by default. False skips the check, for a P known to be semidefinite.
    backend="auto"   Where dense kernels run: "numpy", "cupy", or "auto" for a GPU on large dense blocks.
    verbose=False    Print a table of the iterations.
    callback=None    Called with each `Iteration`. A true return value stops the solve.
    threads=None     The most threads that the solve uses. None chooses by the cores that the process may use.

    >>> result = solve(Problem([[2, 0], [0, 2]], [-2, -5], A=[[1, 1]], u=1, lb=0))
    >>> print(result.status, result.x, result.active_bounds)
    optimal [0. 1.] [-1  0]
    """
    return Solver(problem, method=method, **settings).solve(start)


class Solver:
    """A problem, its settings, and what earlier solves have learnt about it.

    The settings are those that `sparseqp.solve` explains. Calls from several threads run one after another.

    >>> Solver(Problem([[2]], [-4]), eps_abs=1e-6)
    Solver(Problem(1 variables, 0 rows, 1 entries in P, 0 in A), eps_abs=1e-06, not solved)
    """

    def __init__(self, problem: Problem, **settings: Unpack[Keywords]) -> None:
        self._begin(problem, Settings.from_keywords(settings))

    def _begin(self, problem: Problem, settings: Settings, **kept: Any) -> None:
        self._guard = Guard()
        self._shown: Problem | None = problem  # what the caller sees; the work is done on `_problem`, out of reach
        self._problem = unchanged(problem)
        self._settings = settings
        self._threads = settings.threads  # what the factors were laid out for
        self._context = Context(Backend(settings.backend))
        self._memory = Memory(matrices_of(self._problem, self._context), **kept)

    def __repr__(self) -> str:
        settings = "".join(f"{name}={value!r}, " for name, value in self._settings.changed().items())
        state = "not solved" if self.result is None else self.result.status
        return f"Solver({self._problem!r}, {settings}{state})"

    def __getstate__(self) -> dict[str, Any]:
        """Factors cannot be pickled, so a copy starts without them, but from the same point."""
        with self._guard.lock:
            self._recover_from_fork()
            kept = {name: getattr(self._memory, name) for name in ("guess", "result", "method", "checked")}
            return {"problem": self._problem, "settings": self._settings, "kept": kept}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._begin(state["problem"], state["settings"], **state["kept"])

    @property
    def problem(self) -> Problem:
        """The problem as it stands after any updates."""
        problem = self._shown
        if problem is None or problem._original is not self._problem:  # another thread may have updated it
            problem = self._shown = shown(self._problem)
        return problem

    @property
    def result(self) -> Result | None:
        """The result for the present problem, if it has been solved. After Ctrl-C it holds the best point."""
        return self._memory.result

    @exclusive
    def update(self, **changes: Unpack[Changes]) -> None:
        """Replace any of P, q, A, l, u, lb, ub, G, b, weights, offset and row_names. Write each as for `Problem`.

        None means absent. If the problem was made with `maximize=True`, the objective's parts are not negated.
        The number of variables is fixed. Row names are dropped if A gets a new pattern or a new order of rows.
        A G with another number of rows needs a new b. A refused update leaves the solver as it was.
        """
        if unknown := [name for name in changes if name not in UPDATABLE]:
            raise InputError(f"update takes {', '.join(UPDATABLE)}, not {unknown[0]!r}")
        self._prepare(self._settings.threads)
        old = self._problem
        new = revised(old, changes)
        vectors = changes.keys() & {"q", "l", "u", "lb", "ub", "b", "offset"}
        if changes.keys() & {"G", "weights"}:
            vectors.add("b")
        new_G = changes.keys() & {"G", "weights"} and not _same_design(old.G, new.G)
        if new_G or not (same_matrix(old.P, new.P) and same_matrix(old.A, new.A)):
            with limited(self._settings.threads):
                matrices = self._falling_back(lambda: self._checked_matrices(new))
            memory = self._memory.with_matrices(matrices)
        elif all(np.array_equal(getattr(old, name), getattr(new, name)) for name in vectors):
            self._problem, self._shown = new, None
            if self._memory.result is not None:  # it stands, but the rows may have new names
                self._memory.result._set_axes(axes_of(new))
            return
        else:
            memory = self._memory
        guess = memory.guess
        if guess is not None and new.l.size != old.l.size:
            guess = with_rows(guess, new.l.size)
        # No call comes between these, so Ctrl-C cannot leave the matrices of one problem with the vectors of another.
        memory.guess, memory.result = guess, None
        self._problem, self._shown, self._memory = new, None, memory

    @exclusive
    def solve(self, start: Any = None, **settings: Unpack[Keywords]) -> Result:
        """Solve from `start` (a point, a `Start` or a `Result`), or else from where the last solve ended.

        Settings given here hold for this call only.
        """
        chosen = self._settings.but(settings)
        self._prepare(chosen.threads)
        with limited(chosen.threads):
            return self._solve(start, chosen)

    def _solve(self, start: Any, settings: Settings) -> Result:
        if settings.backend != self._context.backend.choice:
            self._move_to(settings.backend)
        context = self._context
        progress = Progress(settings, time.perf_counter(), log.display(settings.verbose))
        guess = self._memory.guess if start is None else guess_from(start, self._problem)
        context.poll = progress.poll
        context.factorisations = 0
        context.work = 0.0
        context.backend.used = "numpy"
        if settings.verbose:
            log.heading(self._problem)
        reuse_freed_pages()
        attempt = Attempt(self._problem, self._memory, progress, guess)
        if start is None and self._memory.result is not None and _may_stand(self._memory, settings):
            attempt.recall(self._memory.result)
        elif isinstance(start, Result):
            attempt.suggest(start)
        # Overflow and NaN inside a method only make its point fail the judge.
        with np.errstate(all="ignore"):
            try:
                unproven = self._falling_back(attempt.run, attempt.restart)
            except KeyboardInterrupt:
                self._forget_factors()  # a factor may have been left half made
                self._remember(attempt, Status.stopped)
                raise
            finally:
                context.poll = carry_on  # the limit ends with the solve, and so must the reference to its factors
            result = self._remember(attempt, unproven)
        if settings.verbose:
            log.footer(result)
        return result

    @exclusive
    def gradients(self, loss_gradient: Any, *, full: bool = False) -> Gradients:
        """Given the gradient of a loss with respect to x, its gradients with respect to the problem's data.

        Those for P, A and a sparse G cover the stored entries, which leave out the zeros of a dense input. With
        `full`, they are dense arrays that cover every entry.
        Where the solution is degenerate, these are the gradients for the active set that the result reports.
        """
        self._prepare(self._settings.threads)
        result = self._memory.result
        if result is None or result.status != Status.optimal:
            state = "has not been solved" if result is None else f"ended as {result.status}"
            raise InputError(f"gradients need an optimal solution, but the present problem {state}")
        problem = self._problem
        solution = guess_from(result, self._problem)
        loss = inputs.vector("loss_gradient", in_order(problem, "loss_gradient", loss_gradient), result.x.size)
        with limited(self._settings.threads):
            found = self._falling_back(
                lambda: gradients(
                    problem,
                    model_of(problem, self._memory.matrices),
                    solution,
                    loss,
                    full,
                    result.method == "augmented_lagrangian",
                )
            )
        found._set_axes(axes_of(problem))
        return found

    def _prepare(self, threads: int | None) -> None:
        """Drop the factors if they cannot serve a call on this many threads."""
        self._recover_from_fork()
        if threads != self._threads:
            self._forget_factors()
            self._threads = threads

    def _recover_from_fork(self) -> None:
        """After a fork in the middle of another thread's call, trust nothing but the problem and the point."""
        if self._guard.was_abandoned:
            guess = self._memory.guess
            self._context = Context(Backend(self._settings.backend))
            self._memory = Memory(matrices_of(self._problem, self._context))
            self._memory.guess = None if guess is None else with_rows(guess, self._problem.l.size)
            self._guard.was_abandoned = False

    def _move_to(self, backend: str) -> None:
        """Start on this back end, with no factors."""
        self._context = Context(Backend(backend))
        self._forget_factors()

    def _forget_factors(self) -> None:
        self._memory = self._memory.with_matrices(matrices_of(self._problem, self._context))

    def _checked_matrices(self, problem: Problem) -> Matrices:
        matrices = matrices_of(problem, self._context)
        if self._settings.check_convexity:  # the verdict stays with the matrices, so the solve will not repeat this
            model = Reduction(model_of(problem, matrices)).model
            choose.require_convex_for(self._settings.method, model)
        return matrices

    def _falling_back(self, work: Callable[[], T], restart: Callable[[Memory], None] | None = None) -> T:
        """Do some work. If the GPU's memory runs out, drop the factors that are there and do it again on the CPU."""
        try:
            with nullcontext() if self._problem.G is None and sum(self._problem.A.shape) < ASLEEP else serial_blas():
                return work()
        except NonConvexError as error:
            if self._problem.maximize:
                raise NonConvexError(f"only a concave objective can be maximised. With -P called P: {error}") from None
            raise
        except (MemoryError, RuntimeError) as error:
            if not self._context.backend.retreat(error):
                raise
        self._forget_factors()
        if restart is not None:
            restart(self._memory)
        return self._falling_back(work)

    def _remember(self, attempt: Attempt, unproven: Status) -> Result:
        result = attempt.result(unproven)
        result._set_axes(axes_of(self._problem))
        self._memory.result = result
        self._memory.method = attempt.progress.settings.method
        self._memory.checked = attempt.progress.settings.check_convexity
        point = attempt.progress.latest() if result.status in CUT_SHORT else None
        if point is not None and largest(*point) < np.inf:
            self._memory.guess = Guess(point, None)  # the method's own best, which the judge may rank below the start
        elif result.status not in (Status.infeasible, Status.unbounded):
            self._memory.guess = guess_of(result)
        return result


def _same_design(old: Any, new: Any) -> bool:
    """An operator that is passed again counts as new, since what it does may have changed."""
    if old is None or new is None:
        return old is new
    if (kind := kind_of(new)) != kind_of(old) or kind == "operator":
        return False
    return same_matrix(old, new) if kind == "sparse" else np.array_equal(old, new)


def _may_stand(memory: Memory, now: Settings) -> bool:
    """Whether an earlier result may stand as the answer. A named method must run, and so must a skipped check."""
    return now.method in ("auto", memory.method) and (memory.checked or not now.check_convexity)
