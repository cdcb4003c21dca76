from typing import Any

from sparseqp.arrays import Indices, Vector

class Limits:
    def __init__(self, at: Indices, split: int, limits: Vector, equal: Indices, b: Vector, n: int, m: int) -> None: ...
    def multipliers(self, force: Vector, y: Vector) -> Vector: ...
    def primal_residuals(
        self, x: Vector, Ax: Vector, y: Vector, slack: Vector, force: Vector
    ) -> tuple[Vector, Vector, float, float, float, float, int]: ...
    def weigh(
        self,
        slack: Vector,
        force: Vector,
        on_variables: float,
        on_equalities: float,
        on_inequalities: float,
        removed: float,
    ) -> tuple[Vector, Vector]: ...
    def right_hand_side(
        self, residuals: Any, primal_share: float, dual_share: float, fall: Vector, weights: Any
    ) -> Vector: ...
    def rates(
        self, solution: Vector, rhs: Vector, inequalities: Vector, primal_share: float, fall: Vector, weights: Any
    ) -> tuple[Vector, Vector, float, float, float, float, float]: ...

def dual_residual(
    x: Vector, Px: Vector, q: Vector, Aty: Vector, multipliers: Vector
) -> tuple[Vector, float, float, float, float, float, float]: ...
def corrected_fall(
    slack: Vector, force: Vector, slack_rates: Vector, force_rates: Vector, trust: float, target: float
) -> Vector: ...
def recentred_fall(
    slack: Vector,
    force: Vector,
    slack_rates: Vector,
    force_rates: Vector,
    primal: float,
    dual: float,
    low: float,
    high: float,
) -> Vector: ...
def advance(values: Vector, length: float, rates: Vector) -> None: ...
