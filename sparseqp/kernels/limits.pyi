from sparseqp.arrays import Indices, Vector
from sparseqp.machine.threads import Sharing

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
