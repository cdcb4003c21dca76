"""The interior-point method's Newton system, and the control of its regularisation and accuracy."""

from __future__ import annotations

import math
from typing import NamedTuple

from sparseqp.arrays import Vector
from sparseqp.kernels import barrier
from sparseqp.linalg.sparse import HUGE
from sparseqp.methods.interior.inequalities import Inequalities
from sparseqp.methods.interior.measures import Measured, Residuals
from sparseqp.methods.parts.newton import Newton, Wanted, share_of
from sparseqp.model import Model

# The regularisation falls as the residuals do. A factor that does not pivot may break down before the last
# value; it then rises again, and the floor that this sets sinks only slowly.
FIRST_REGULARISATION, LAST_REGULARISATION = 1e-8, 1e-13
# An inequality has a pivot of its own, slack / force. Adding to it would hold the slack off its limit, and so wreck
# the centring. So these rows get only the floor, which starts at the rounding of their values.
FIRST_FLOOR = 1e-15
STIFFENING, FLOOR_DECAY = 30.0, 0.5
HARMLESS, FASTEST_FALL = 1e-2, 30.0  # the hindrance that it aims for, and its largest fall in one iteration
# The range of the ratio of multipliers to x. A lesser one is likely that of an x drifting along a flat ray.
LEAST_BALANCE, MOST_BALANCE = 1e-3, 1e6
INEXACT = 1e-2  # a step may leave this share of the residual that it is to remove
NEGLIGIBLE = 0.1  # of the worst error: a smaller residual need not be removed that well
UNSOUND = 10.0  # one that leaves this many times more is refused
# A solve's error seldom grows by more than this from one factor to the next. While that would still leave it as much
# below what is wanted, it is not measured.
ERROR_GROWTH = 100.0


class Weights(NamedTuple):
    """Where the system was factorised."""

    slack: Vector
    force: Vector
    on_inequalities: float  # the regularisation of those rows
    diagonal: Vector  # of the KKT matrix


class Lengths(NamedTuple):
    primal: float
    dual: float


class Shares(NamedTuple):
    """Of the primal and the dual residuals, that a full step removes."""

    primal: float = 1.0
    dual: float = 1.0


ALL = Shares()


class Rates(NamedTuple):
    """The change of each force in a full step, as a share of itself. That of its slack is -(fall + force)."""

    fall: Vector  # of each product slack * force, to first order
    force: Vector
    slack_loss: float  # the largest share that a slack loses
    force_loss: float
    by_slack: float  # the sum of the products slack * force, each times the slack's rate
    by_force: float
    by_both: float

    def lengths(self, share: float = 1.0) -> Lengths:
        """The step lengths, at most one, that go this share of the way to the boundary."""
        return Lengths(share / max(self.slack_loss, share), share / max(self.force_loss, share))

    def change_of_products(self, lengths: Lengths) -> float:
        """The change of slack'force in a step of these lengths."""
        return lengths.primal * (self.by_slack + lengths.dual * self.by_both) + lengths.dual * self.by_force


class Step(NamedTuple):
    x: Vector
    rows: Vector  # the change of every row's multiplier
    rates: Rates
    shares: Shares
    is_sound: bool  # whether its linear system was solved well enough


class BarrierSystem:
    """Eliminating the slacks and the forces from Newton's equations leaves the model's regularised KKT system."""

    def __init__(self, model: Model, limits: Inequalities) -> None:
        self._model = model
        self._passes = limits.passes
        self._regularisation = FIRST_REGULARISATION
        self._floor = FIRST_FLOOR
        self._balance = 1.0  # gives the proximal terms the units of a multiplier over a variable, and the reverse
        self._newton: Newton | None = None
        self._wanted: Wanted | None = None
        self._likely_error = math.inf  # of a solve with the present factor, over what is wanted

    def adapt(self, now: Measured) -> None:
        """Set the accuracy of the next steps, and the balance, from an iterate."""
        worst = min(max(now.relative), INEXACT)

        def allowed(error: float, scale: float, partner: float) -> float:
            """A residual is negligible beside the worst error, if its product with `partner` is so beside the gap."""
            negligible = NEGLIGIBLE * min(worst * scale, now.errors.gap / partner)
            return INEXACT * max(error, negligible, 1e-13 * scale)

        self._wanted = Wanted(
            dual=allowed(now.errors.dual, now.scales.dual, now.scales.primal),
            primal=allowed(now.errors.primal, now.scales.primal, now.multipliers),
        )
        self._balance = min(max(now.multipliers / now.scales.primal, LEAST_BALANCE), MOST_BALANCE)

    def relax(self, primal_step: float, dual_step: float) -> None:
        """Lower the regularisation, but only if it held back a step of this size: it keeps the factor accurate."""
        assert self._wanted is not None
        primal_term = self._regularisation * self._balance * primal_step / self._wanted.dual
        dual_term = self._regularisation / self._balance * dual_step / self._wanted.primal
        hindrance = max(primal_term, dual_term) / (1.0 if self.is_strained else HARMLESS)
        fall = min(max(hindrance, 1.0), FASTEST_FALL)
        self._floor = max(FIRST_FLOOR, FLOOR_DECAY * self._floor)
        self._regularisation = max(self._regularisation / fall, self._floor, LAST_REGULARISATION)

    def stiffen(self) -> bool:
        """Answer an unsound step with more regularisation. False if there can be no more."""
        self._regularisation *= STIFFENING
        self._floor = self._regularisation
        self._likely_error = math.inf
        return self._regularisation < 1

    @property
    def is_strained(self) -> bool:
        """Whether a solve with the present factor has needed refinement."""
        return self._newton is not None and self._newton.is_strained

    def factorise(self, slack: Vector, force: Vector) -> None:
        on_variables = self._regularisation * self._balance
        on_equalities = self._regularisation / self._balance
        on_inequalities = self._floor / self._balance
        diagonal = barrier.weigh(self._passes, slack, force, on_variables, on_equalities, on_inequalities, HUGE)
        self._weights = Weights(slack, force, on_inequalities, diagonal)
        self._newton = None  # frees the old factor before the new one is made
        self._newton = Newton(self._model, diagonal)
        self._likely_error *= ERROR_GROWTH

    def step(self, residuals: Residuals, aim: barrier.Aim, shares: Shares = ALL, refine: bool = True) -> Step:
        """The Newton step that removes shares of the residuals, and lowers each slack * force as the aim says."""
        assert self._newton is not None
        rhs = barrier.right_hand_side(self._passes, residuals, shares, aim, self._weights)
        if refine and ERROR_GROWTH * self._likely_error > 1:
            solution, error = self._newton.solve(rhs, self._wanted or share_of(rhs, 1e-7))
            is_telling = self._wanted is not None and not self.is_strained
            self._likely_error = max(error, ERROR_GROWTH**-5) if is_telling else math.inf
        else:
            solution = self._newton.rough(rhs)
            error = 0.0
        rates = Rates(*barrier.rates(self._passes, solution, rhs, residuals, shares, aim, self._weights))
        n = self._model.n
        is_sound = error <= UNSOUND and math.isfinite(rates.by_both)
        return Step(solution[:n], solution[n:], rates, shares, is_sound)
