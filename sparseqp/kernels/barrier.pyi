from typing import Any

from sparseqp.arrays import Vector
from sparseqp.kernels.limits import Limits

class Aim:
    fall: Vector

class Uniform(Aim):
    def __init__(self, fall: float) -> None: ...

class Corrected(Aim):
    def __init__(self, predictor: Any, trust: float, target: float) -> None: ...

class Recentred(Aim):
    def __init__(self, rates: Any, lengths: Any, low: float, high: float) -> None: ...

def weigh(
    limits: Limits,
    slack: Vector,
    force: Vector,
    on_variables: float,
    on_equalities: float,
    on_inequalities: float,
    removed: float,
) -> Vector: ...
def right_hand_side(limits: Limits, residuals: Any, shares: Any, aim: Aim, weights: Any) -> Vector: ...
def rates(
    limits: Limits, solution: Vector, rhs: Vector, residuals: Any, shares: Any, aim: Aim, weights: Any
) -> tuple[Vector, Vector, float, float, float, float, float]: ...
def advance(
    limits: Limits, now: Any, step: Any, lengths: Any
) -> tuple[tuple[Vector, Vector, Vector, Vector], float, float]: ...
