from typing import Any

from sparseqp.arrays import Indices, Vector
from sparseqp.machine.threads import Sharing

class Aim:
    fall: Vector

class Uniform(Aim):
    def __init__(self, fall: float) -> None: ...

class Corrected(Aim):
    def __init__(self, predictor: Any, trust: float, target: float) -> None: ...

class Recentred(Aim):
    def __init__(self, rates: Any, lengths: Any, low: float, high: float) -> None: ...

class Limits:
    def __init__(
        self, at: Indices, split: int, limits: Vector, equal: Indices, b: Vector, n: int, m: int, sharing: Sharing
    ) -> None: ...
    def multipliers(self, force: Vector, y: Vector) -> Vector: ...
    def primal_residuals(
        self, x: Vector, Ax: Vector, y: Vector, slack: Vector, force: Vector
    ) -> tuple[Vector, Vector, float, float, float, float, int]: ...
    def dual_residual(
        self, x: Vector, Px: Vector, q: Vector, Aty: Vector, multipliers: Vector
    ) -> tuple[Vector, float, float, float, float, float, float]: ...
    def weigh(
        self,
        slack: Vector,
        force: Vector,
        on_variables: float,
        on_equalities: float,
        on_inequalities: float,
        removed: float,
    ) -> Vector: ...
    def right_hand_side(self, residuals: Any, shares: Any, aim: Aim, weights: Any) -> Vector: ...
    def rates(
        self, solution: Vector, rhs: Vector, residuals: Any, shares: Any, aim: Aim, weights: Any
    ) -> tuple[Vector, Vector, float, float, float, float, float]: ...
    def advance(
        self, now: Any, step: Any, lengths: Any
    ) -> tuple[tuple[Vector, Vector, Vector, Vector], float, float]: ...
