"""`auto`: which routes to try, in what order, and against what. Nothing else in the package chooses between methods.

Each problem has a sure route: a direct solve for equalities, and else the interior method with its finish. Before it
come the bets that fit the problem, all under the one rule of `runtime.bet`. A route that ends without an answer hands
its point to the next.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

from sparseqp.errors import TooLargeError
from sparseqp.linalg import costs
from sparseqp.linalg.operators.design import is_operator
from sparseqp.methods import projection
from sparseqp.methods.equality import kkt, minres, schur
from sparseqp.methods.projection import multilevel
from sparseqp.model import Guess, Model
from sparseqp.presolve.residuals import Unlifting
from sparseqp.presolve.structure import structure, why_not_equalities, why_not_groups
from sparseqp.runtime.bet import Estimate
from sparseqp.runtime.run import Method, Run
from sparseqp.solver import estimates
from sparseqp.solver.convexity import checked
from sparseqp.solver.estimates import SureCost
from sparseqp.solver.strategies import finish, low_rank, pivots, rescue, screening, sifting
from sparseqp.solver.strategies.prepare import eliminated, on, on_best_squares, scaled
from sparseqp.solver.strategies.residuals import through_residuals

WARM_STEPS = 10  # that the interior method and its finish take from a start
SMALL = 110  # variables up to which a dense dual method is quicker than setting up the interior one


class Route(NamedTuple):
    name: str
    method: str  # as a result would name it
    reason: str
    solve: Method
    rival: Iterable[Estimate] | None = None  # for a bet: ever better estimates of the cost to beat
    forecast: float = math.inf  # of its own cost, if there is one before it starts


def plan(model: Model, start: Guess | None, whole: bool = True) -> Iterator[Route]:
    """The routes in order, each worked out only when it is reached. A part of a problem gets no costly ones."""
    if is_operator(model.G):
        yield Route("projection", "projection", "G is known only by its products", projection.solve)
        return
    kind, small = structure(model), model.n <= SMALL and model.m <= 4 * SMALL and model.G is None
    equalities = kind in ("equalities", "unconstrained")
    sure = SureCost(model, 1 if equalities else costs.INTERIOR_STEPS if start is None else WARM_STEPS)
    if small and equalities:
        pass  # nothing beats one dense factor
    elif kind in ("box", "simplices", "unconstrained") and not (small and start is not None):
        yield from _bets_on_groups(model, start, sure)
    elif whole and Unlifting.of(model) is not None:
        yield Route("projection through G", "projection", "its rows only define residuals", through_residuals, sure)
    elif equalities:
        yield from _bets_on_equalities(model, sure)
    elif small:
        yield Route("Goldfarb-Idnani", "block", "the problem is small", pivots.small, sure)
    else:
        yield from _bets_on_inequalities(model, start, sure, whole)
    if equalities:
        yield Route("direct solve", "kkt", "it is sure", checked(scaled(kkt.solve)))
    yield Route("interior point and finish", "interior_point", "it is sure", checked(eliminated(finish.solve)))
    if whole:
        yield Route("a search for a ray", "interior_point", "it may be unbounded", scaled(rescue.find_ray))
    if whole and rescue.may_descend(model):

        def descend(model: Model, run: Run, _: Guess | None) -> None:
            scaled(rescue.descend)(model, run, start)  # not from the interior point, which holds no limit

        allowance = rescue.allowance(model, sure.known)
        yield Route("primal active set", "primal", "P may be noisy or nearly singular", descend, allowance, 0.0)


def _bets_on_groups(model: Model, start: Guess | None, sure: SureCost) -> Iterator[Route]:
    if start is None and (factored := low_rank.factored(model)) is not None:
        solve = on(lambda _: factored, low_rank.approach)
        yield Route("interior steps on a factor", "interior_point", "P has a low rank", solve, sure)
    cost = multilevel.cost(model)
    rival = estimates.cheaper(sure, cost, lambda: multilevel.suits(model))
    yield Route("projection", "projection", "it works on the free variables alone", projection.solve, rival)
    if multilevel.suits(model) and cost < sure.guess:
        yield Route("multilevel", "projection", "P is like a Laplacian", multilevel.solve, sure, cost)


def _bets_on_equalities(model: Model, sure: SureCost) -> Iterator[Route]:
    if model.G is not None:
        return
    if model.matrices.definite and model.P.nnz > model.n and sure.exceeds(cost := estimates.schur(model)):
        yield Route("Schur complement", "schur", "P alone is cheaper", checked(scaled(schur.solve)), sure, cost)
    if sure.exceeds(2 * (cost := estimates.minres(model))):
        yield Route("MINRES", "minres", "a factor would be dear", scaled(minres.solve), sure, cost)


def _bets_on_inequalities(model: Model, start: Guess | None, sure: SureCost, whole: bool) -> Iterator[Route]:
    solve_part = partial(solve, whole=False)
    if whole and (cost := sifting.cost(model)) < math.inf and cost < sure.guess:
        sift = partial(sifting.solve, on_best_squares(solve_part))
        yield Route("sifting", "block", "few of very many limits should matter", sift, sure, cost)
    elif whole and start is not None and screening.suits(model, start):
        screen = scaled(partial(screening.solve, solve_part))
        yield Route("screening", "block", "many rows are far from their limits", screen, sure)
    if start is not None:
        yield Route("block pivots", "block", "there is a start", checked(eliminated(pivots.from_start)), sure.ordered)
    elif whole and pivots.suits(model):
        cold = checked(eliminated(pivots.from_equalities))
        yield Route("block pivots", "block", "most variables have curvature", cold, sure.ordered)


def _without_a_factor(model: Model) -> Method | None:
    if why_not_groups(model) is None:
        return projection.solve
    return through_residuals if Unlifting.of(model) else None if why_not_equalities(model) else scaled(minres.solve)


def solve(model: Model, run: Run, start: Guess | None, whole: bool = True) -> None:
    """Follow the plan until a route gives an answer."""
    try:
        for number, route in enumerate(plan(model, start, whole)):
            if number:
                run.say(f"on to {route.name}, as {route.reason}")
            start = _follow(route, model, run, start)
            if run.goal.is_over():
                return
    except TooLargeError:
        if (iterative := _without_a_factor(model)) is None:
            raise
        run.say("the factor does not fit in memory, so an iterative method takes over")
        iterative(model, run, start)


def _follow(route: Route, model: Model, run: Run, start: Guess | None) -> Guess | None:
    """Take a route, and return the start for the next."""
    before = run.progress.held
    if route.rival is None:
        route.solve(model, run, start)
    elif not (losses := run.memory.losses[route.reason]).is_resting():
        run.wager(route.name, route.rival, lambda betting: route.solve(model, betting, start), route.forecast)
        losses.note(won=run.goal.is_over())
    point = None if run.goal.settled or run.progress.held is before else run.progress.latest(len(run.path))
    return start if point is None else Guess(point, None)
