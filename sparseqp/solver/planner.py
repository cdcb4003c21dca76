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
from sparseqp.methods import lagrangian, projection
from sparseqp.methods.equality import kkt, minres, schur
from sparseqp.methods.projection import multilevel
from sparseqp.model import Guess, Model
from sparseqp.presolve.residuals import Unlifting
from sparseqp.presolve.structure import structure, why_not_equalities, why_not_groups
from sparseqp.runtime.bet import Estimate
from sparseqp.runtime.run import Method, Run
from sparseqp.solver import estimates
from sparseqp.solver.estimates import SureCost
from sparseqp.solver.strategies import finish, low_rank, pivots, rescue, screening, sifting
from sparseqp.solver.strategies.prepare import (
    BEST_SQUARES,
    FOR_A_FACTOR,
    FOR_PRODUCTS,
    PRESOLVED,
    SCALED,
    THROUGH_RESIDUALS,
    Change,
    on,
)

WARM_STEPS = 10  # that the interior method and its finish take from an earlier answer
SMALL = 110  # variables up to which a dense dual method is quicker than setting up the interior one


class Route(NamedTuple):
    name: str  # these three are in the user's words
    method: str
    reason: str
    changes: tuple[Change, ...]  # that the model goes through first
    solve: Method
    rival: Iterable[Estimate] | None = None  # for a bet: ever better estimates of the cost to beat
    forecast: float = math.inf  # of its own cost, if there is one before it starts


def plan(model: Model, start: Guess | None, whole: bool = True) -> Iterator[Route]:
    """The routes in order, each worked out only when it is reached. A part of a problem gets no costly ones."""
    if is_operator(model.G):
        yield _without_a_factor(model, "G is known only by its products")
        return
    kind = structure(model)
    is_small = model.n <= SMALL and model.m <= 4 * SMALL and model.G is None
    has_only_equalities = kind in ("equalities", "unconstrained")
    steps = costs.INTERIOR_STEPS if start is None or start.sides is None else WARM_STEPS
    sure = SureCost(model, 1 if has_only_equalities else steps)
    if is_small and has_only_equalities:
        pass  # nothing beats one dense factor
    elif is_small:
        yield Route("the dual active-set method", "block", "the problem is small", (), pivots.small, sure, 0.0)
        if kind in ("box", "simplices"):
            yield _projection(sure)
    elif kind in ("box", "simplices", "unconstrained"):
        yield from _bets_on_groups(model, start, sure)
    elif whole and Unlifting.of(model) is not None:
        reason = "the rows only define residuals"
        yield Route("projection on the residuals", "projection", reason, THROUGH_RESIDUALS, projection.solve, sure)
    elif has_only_equalities:
        yield from _bets_on_equalities(model, sure)
    else:
        yield from _bets_on_inequalities(model, start, sure, whole)
    if has_only_equalities:
        yield Route("a direct solve", "kkt", "it takes any equalities", FOR_A_FACTOR, kkt.solve)
    yield Route("the interior-point method", "interior_point", "it takes any problem", PRESOLVED, finish.solve)
    if whole:
        yield from _rescues(model, start, sure)


def _projection(rival: Iterable[Estimate]) -> Route:
    return Route("projection", "projection", "it works on the free variables alone", (), projection.solve, rival)


def _bets_on_groups(model: Model, start: Guess | None, sure: SureCost) -> Iterator[Route]:
    if start is None and low_rank.factored(model) is not None:
        name = "interior-point steps on a factor of P"
        yield Route(name, "interior_point", "P has a low rank", (), low_rank.approach, sure)
    cost = multilevel.cost(model)
    rival = estimates.cheaper(sure, cost, lambda: multilevel.suits(model))
    yield _projection(rival)
    if multilevel.suits(model) and cost < sure.guess:
        yield Route("multigrid", "projection", "P is like a Laplacian", (), multilevel.solve, sure, cost)


def _bets_on_equalities(model: Model, sure: SureCost) -> Iterator[Route]:
    if model.G is not None:
        return
    cost = estimates.schur(model) if model.matrices.definite and model.P.nnz > model.n else math.inf
    if cost < math.inf and sure.exceeds(cost):
        yield Route(
            "the Schur complement", "schur", "P alone is cheap to factorise", FOR_A_FACTOR, schur.solve, sure, cost
        )
    cost = estimates.minres(model)
    if sure.exceeds(2 * cost):
        yield Route("MINRES", "minres", "a factor would be expensive", SCALED, minres.solve, sure, cost)


def _bet_on_multipliers(model: Model, sure: SureCost) -> Iterator[Route]:
    if not model.matrices.definite or estimates.CLEAR_LEAD * estimates.least_lagrangian(model) >= sure.guess:
        return  # without the look at the rows that a full forecast takes
    cost = estimates.lagrangian(model)
    rival = sure.rival_of(cost)
    if rival is not None:
        name = "the augmented Lagrangian method"
        reason = "it needs no factor, and one would be expensive"
        yield Route(name, "augmented_lagrangian", reason, FOR_PRODUCTS, lagrangian.solve, rival, cost)


def _bets_on_inequalities(model: Model, start: Guess | None, sure: SureCost, whole: bool) -> Iterator[Route]:
    solve_part = partial(solve, whole=False)
    cost = sifting.cost(model) if whole else math.inf
    # Sifting's forecast leaves out the fill of P, so it can be compared with another only if P is separable.
    is_separable = model.G is None and model.P.nnz <= model.n
    sifts_first = is_separable and cost < estimates.least_lagrangian(model)
    if whole and not sifts_first:
        yield from _bet_on_multipliers(model, sure)
    # From a start, sifting's forecast is on the safe side. From scratch it must promise to halve the cost.
    if cost < math.inf and sure.exceeds(2 * cost if start is None else cost):
        sift = partial(sifting.solve, on(BEST_SQUARES, solve_part))
        yield Route("sifting", "block", "few of very many limits should matter", (), sift, sure, cost)
    elif whole and start is not None and screening.suits(model, start):
        screen = partial(screening.solve, solve_part)
        yield Route("screening", "block", "many rows are far from their limits", SCALED, screen, sure)
    if sifts_first:
        yield from _bet_on_multipliers(model, sure)
    if start is not None:
        yield Route("block pivoting", "block", "there is a start", PRESOLVED, pivots.from_start, sure.ordered)
    elif whole and pivots.suits(model):
        reason = "most variables have curvature"
        yield Route("block pivoting", "block", reason, PRESOLVED, pivots.from_equalities, sure.ordered)


def _rescues(model: Model, start: Guess | None, sure: SureCost) -> Iterator[Route]:
    yield Route("a search for a ray", "interior_point", "the problem may be unbounded", SCALED, rescue.find_ray)
    if rescue.may_descend(model):
        name = "the primal active-set method"
        reason = "P may be noisy or nearly singular"
        yield Route(name, "primal", reason, (), rescue.descent_from(start), rescue.allowance(model, sure.known), 0.0)
    if not model.matrices.noise:  # no method gets past the data's own precision
        yield Route("the method of multipliers", "block", "there is no answer yet", SCALED, rescue.by_multipliers)


def _without_a_factor(model: Model, reason: str) -> Route:
    if why_not_groups(model) is None:
        return Route("projection", "projection", reason, (), projection.solve)
    if Unlifting.of(model) is not None:
        return Route("projection on the residuals", "projection", reason, THROUGH_RESIDUALS, projection.solve)
    if why_not_equalities(model) is None and not is_operator(model.G):
        return Route("MINRES", "minres", reason, SCALED, minres.solve)
    return Route("the augmented Lagrangian method", "augmented_lagrangian", reason, FOR_PRODUCTS, lagrangian.solve)


def solve(model: Model, run: Run, start: Guess | None, whole: bool = True) -> None:
    """Follow the plan until a route gives an answer."""
    try:
        for number, route in enumerate(plan(model, start, whole)):
            if number:
                run.say(f"switching to {route.name}, as {route.reason}")
            start = _follow(route, model, run, start)
            if run.goal.is_over():
                return
    except TooLargeError:
        route = _without_a_factor(model, "the factor does not fit in memory")
        run.say(f"switching to {route.name}, as {route.reason}")
        _follow(route, model, run, start)


def _follow(route: Route, model: Model, run: Run, start: Guess | None) -> Guess | None:
    """Take a route, and return the start for the next."""
    before = run.progress.held
    method = on(route.changes, route.solve)
    if route.rival is None:
        method(model, run, start)
    elif not (losses := run.memory.losses[route.reason]).is_resting():
        run.wager(route.name, route.rival, lambda betting: method(model, betting, start), route.forecast)
        losses.note(won=run.goal.is_over())
    if run.goal.settled or run.progress.held is before:
        return start
    point = run.progress.latest(len(run.path))
    return start if point is None else Guess(point, None)
