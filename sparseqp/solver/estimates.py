"""What the routes should cost on one model, from what can be counted."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np

from sparseqp.arrays import cached
from sparseqp.linalg import costs
from sparseqp.linalg.operators.matrices import diagonal_of
from sparseqp.linalg.systems import saddle
from sparseqp.linalg.systems.definite import Definite
from sparseqp.methods.parts.newton import form_of
from sparseqp.model import Model
from sparseqp.presolve.coupling import group_rows
from sparseqp.runtime.bet import Estimate
from sparseqp.solver.strategies.prepare import prepared

KRYLOV_STEPS = 20  # that a well preconditioned iteration takes
GRADIENT_STEPS, HARDER = 250, 9  # that a few coupling rows take, and the further multiples for each difficulty
CLEAR_LEAD, GUESS_ERROR = 4.0, 30.0  # how far off a forecast may be, and the guess at a factor
GUESSES_STAND = 4  # orderings' worth of work, after which a bet pays for a real one


class SureCost:
    """Of a route that factorises the whole KKT matrix so many times."""

    def __init__(self, model: Model, steps: float) -> None:
        self._model = model
        self._steps = steps
        self._order = model.n + model.m
        self._entries = model.P.nnz // 2 + model.A.nnz
        pairs = 0  # of entries that share a row of G, which minimum degree scans one by one
        if (G := model.G) is not None:  # each of its rows becomes a variable and a row
            entries = getattr(G, "nnz", G.shape[0] * G.shape[1])
            self._order += 2 * G.shape[0]
            self._entries += entries
            pairs = entries**2 // (2 * max(G.shape))
        self._ordering = costs.ordering(self._order, 2 * self._entries + pairs)

    def _total(self, factor: float, solve: float) -> float:
        return self._steps * (
            factor + costs.INTERIOR_SOLVES * (solve + costs.interior_passes(self._order, self._entries))
        )

    @property
    def least(self) -> float:
        """If nothing filled in."""
        return self._total(*saddle.least_cost(self._order, self._entries))

    @cached
    def guess(self) -> float:
        """From the sizes of separators, in one pass over the matrices."""
        model = self._model
        if model.matrices.design is not None:
            order = min(model.n, model.m + model.G.shape[0])
            factor = model.matrices.keep("guessed cost", model.matrices.design.factor_cost)
            return self.least + self._steps * min(
                costs.dense_factor(order) + costs.FLOP * order * self._entries, factor
            )
        return (
            self._total(*model.matrices.keep("guessed cost", lambda: saddle.guessed_cost(model.P, model.A)))
            + self._ordering
        )

    @cached
    def known(self) -> float:
        """From the ordering that the route itself will use."""
        return self._total(*form_of(prepared(self._model)).cost(0))

    def __iter__(self) -> Iterator[Estimate]:
        """Ever better estimates, for a bet."""
        yield Estimate(self.least)
        yield Estimate(self.guess, GUESSES_STAND * self._ordering)
        yield Estimate(self.known)

    @property
    def ordered(self) -> Iterator[Estimate]:
        """The last alone, for a bet that needs the same ordering."""
        yield Estimate(self.known)

    def rival_of(self, forecast: float) -> Iterable[Estimate] | None:
        """The estimates for a bet that needs no ordering; None unless its forecast is clearly lower.

        A forecast of a few orderings' work, far below the guess, is given its time before one is bought.
        """
        if forecast <= GUESSES_STAND**2 * self._ordering and GUESS_ERROR * forecast <= self.guess:
            return chain([Estimate(self.guess, forecast)], self.ordered)
        return self if self.exceeds(CLEAR_LEAD * forecast) else None

    def exceeds(self, cost: float) -> bool:
        """Whether it is above another route's forecast. That decides how much the answer may cost."""
        if cost <= self.least or cost >= self.guess:
            return cost <= self.least
        return cost <= GUESSES_STAND / 2 * self._ordering or cost < self.known


def schur(model: Model) -> float:
    """A factor of P, and conjugate gradients on the rows."""
    factor, solve = Definite(model.P, model.context).estimate()
    return factor + min(KRYLOV_STEPS, model.m + costs.INTERIOR_SOLVES) * (
        solve + costs.product(model.n, 4 * model.A.nnz)
    )


def minres(model: Model) -> float:
    return 20 * KRYLOV_STEPS * model.matrices.product_cost


def least_lagrangian(model: Model) -> float:
    """The gradient steps of an easy case. This takes no look at the rows."""
    design = model.matrices.design
    return GRADIENT_STEPS * (model.matrices.product_cost + (0.0 if design is None else design.product_cost))


def lagrangian(model: Model) -> float:
    """More steps are needed the more rows couple the groups, and far more without curvature."""
    coupling_share = min(10 * np.count_nonzero(~group_rows(model)) / model.n, 1.0)
    flat_share = 0.0 if model.G is not None else float(np.mean(diagonal_of(model.P) == 0))
    return least_lagrangian(model) * (1 + HARDER * coupling_share) * (1 + HARDER * flat_share**2)


def cheaper(sure: SureCost, other: float, applies: Callable[[], bool]) -> Iterator[Estimate]:
    """The estimates for the sure route or for another, whichever is less. Whether that applies is asked late."""
    estimates = iter(sure)
    yield Estimate(min(next(estimates).cost, other))
    for estimate in estimates:
        if other < estimate.cost and applies():
            yield Estimate(other)
            return
        yield estimate
