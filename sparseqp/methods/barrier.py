"""The interior-point method's Newton system, and the control of its regularisation and accuracy."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Vector, largest
from sparseqp.linalg.saddle import HUGE, Form
from sparseqp.methods.inequalities import Inequalities
from sparseqp.methods.newton import Newton, share_of, sturdy_form
from sparseqp.model import Model

# The regularisation falls as the residuals do. A factor that does not pivot may break down before the last
# value; it then rises again, and the floor that this sets sinks only slowly.
FIRST_REGULARISATION, LAST_REGULARISATION = 1e-8, 1e-13
STIFFENING, FLOOR_DECAY = 30.0, 0.5
HARMLESS, FASTEST_FALL = 1e-2, 30.0  # the hindrance that it aims for, and its largest fall in one iteration
INEXACT = 1e-2  # a step may leave this share of the residual that it is to remove
UNSOUND = 10.0  # one that leaves this many times more is refused
STEP_COST, UNKNOWN_COST, ENTRY_COST = 3e-4, 5e-8, 2e-9  # seconds, for a refined step


class Variables(NamedTuple):
    """An iterate, or a step. `y` covers the equality rows; the other multipliers are in `force`."""

    x: Vector
    y: Vector
    slack: Vector
    force: Vector


class Residuals(NamedTuple):
    dual: Vector
    equalities: Vector
    inequalities: Vector


class BarrierSystem:
    """Eliminating the slacks and d(force) = weights * (G dv - shift) leaves the model's regularised KKT system."""

    def __init__(self, model: Model, limits: Inequalities) -> None:
        self._model, self._limits = model, limits
        self._regularisation, self._floor, self._balance = FIRST_REGULARISATION, LAST_REGULARISATION, 1.0
        self._form: Form | None = None
        self._stiffened = False
        self._hindrance = 0.0  # the proximal terms of the last step, over the residuals that it could leave
        self._newton: Newton | None = None
        self._wanted: tuple[float, float] | None = None

    def adapt(self, errors: Vector, scales: Vector, multipliers: float) -> None:
        """Take in an iterate's primal residual, dual residual and gap, their scales, and its largest multiplier."""
        negligible = max(INEXACT * min(float((errors / scales).max()), INEXACT), 1e-13)
        primal, dual = INEXACT * np.maximum(errors, negligible * scales)[:2]
        self._wanted = dual, primal
        # The two proximal terms get the units of a multiplier over a variable, and the reverse.
        self._balance = min(max(multipliers / scales[0], 1e-6), 1e6)

    def relax(self, step: Variables) -> None:
        """Lower the regularisation, but only if it held this step back: it is what keeps the factor accurate."""
        assert self._wanted is not None
        primal_term = self._regularisation * self._balance * largest(step.x) / self._wanted[0]
        dual_term = self._regularisation / self._balance * largest(step.y, step.force) / self._wanted[1]
        self._hindrance = max(primal_term, dual_term)
        self._floor = max(LAST_REGULARISATION, FLOOR_DECAY * self._floor)
        fall = min(max(self._hindrance / HARMLESS, 1.0), FASTEST_FALL)
        self._regularisation = max(self._floor, self._regularisation / fall)

    def stiffen(self) -> bool:
        """Answer an unsound step with more regularisation, or with a sturdier form if that would hold the steps back.

        False if all has been tried.
        """
        due = self._form is None and self._stiffened and (self._hindrance > 1 or self._regularisation > 1e-6)
        if due and (form := sturdy_form(self._model)) is not None:
            self._form, self._floor = form, LAST_REGULARISATION
            return True
        self._stiffened = True
        self._floor = self._regularisation = STIFFENING * self._regularisation
        return self._regularisation < 1

    def factorise_at(self, now: Variables) -> None:
        self._compliance = now.slack / now.force
        self._factorise(1 / (self._compliance + self._regularisation / self._balance))

    @property
    def dearness(self) -> float:
        """The cost of the last factorisation over that of a step."""
        model = self._model
        step = STEP_COST + UNKNOWN_COST * (model.n + model.m) + ENTRY_COST * (model.P.nnz + 2 * model.A.nnz)
        return model.context.last_cost / step

    def _factorise(self, weights: Vector) -> None:
        n, total = self._model.n, self._limits.scatter(weights, signed=False)
        self._weights, self._give = weights, 1 / np.maximum(total[n:], 1 / HUGE)
        self._give[self._limits.equal_rows] = self._regularisation / self._balance
        self._newton = None  # frees the old factor before the new one is made
        self._newton = Newton(self._model, total[:n] + self._regularisation * self._balance, self._give, self._form)

    def _solve(self, dual: Vector, equal: Vector, shift: Vector, refine: bool) -> tuple[Vector, Vector, Vector, bool]:
        """dx, dy, G dv, and whether they are sound."""
        assert self._newton is not None
        n, rows, push = self._model.n, self._limits.equal_rows, self._limits.scatter(self._weights * shift)
        rhs = np.empty(push.size)
        np.subtract(push[:n], dual, out=rhs[:n])
        np.multiply(push[n:], self._give, out=rhs[n:])
        rhs[n:][rows] = -equal
        step, error = (
            self._newton.solve(rhs, self._wanted or share_of(rhs, 1e-7)) if refine else (self._newton.rough(rhs), 0)
        )
        dy = step[n:][rows].copy()
        step[n:] = self._give * (step[n:] + push[n:])  # equals A dx, but keeps the multipliers' digits
        return step[:n], dy, self._limits.gather(step), error <= UNSOUND

    def least_squares(self, weights: Vector, b: Vector) -> tuple[Vector, Vector, Vector]:
        """x, y and G v that minimise the objective plus the weighted squares of G v - h, on the equalities."""
        while True:
            self._factorise(weights)
            x, y, values, sound = self._solve(self._model.q, -b, self._limits.limits, refine=True)
            if sound:
                return x, y, values
            if not self.stiffen():
                return np.zeros(x.size), np.zeros(y.size), np.zeros(values.size)

    def _step(self, residuals: Residuals, fall: Vector, refine: bool) -> tuple[Variables, bool]:
        shift = fall - residuals.inequalities
        dx, dy, dforce, sound = self._solve(residuals.dual, residuals.equalities, shift, refine)
        dforce -= shift
        dforce *= self._weights
        dslack = np.multiply(self._compliance, dforce, out=shift)
        dslack += fall
        return Variables(dx, dy, np.negative(dslack, out=dslack), dforce), sound

    def rough_step(self, residuals: Residuals, fall: Vector) -> Variables:
        """The Newton step that removes the residuals and lowers each slack * force by fall * force, unchecked."""
        return self._step(residuals, fall, refine=False)[0]

    def step(self, residuals: Residuals, fall: Vector) -> Variables | None:
        """The same, refined. None if it is unsound."""
        step, sound = self._step(residuals, fall, refine=True)
        return step if sound else None
