from sparseqp.arrays import Indices, Sides, Vector

class Sets:
    def __init__(
        self, group: Indices, weight: Vector, totals: Vector, lb: Vector, ub: Vector, metric: Vector
    ) -> None: ...
    def project(self, target: Vector, near: Vector | None = None) -> tuple[Vector, Vector]: ...
    def tangent(self, gradient: Vector) -> Vector: ...
    def gradient_step(
        self,
        x: Vector,
        x_before: Vector,
        slope: Vector,
        slope_before: Vector,
        lead: float,
        length: float,
        new: Vector,
        piece: int,
        pieces: int,
    ) -> None: ...
    def assess(
        self,
        new: Vector,
        image: Vector,
        constant: Vector,
        x: Vector,
        x_before: Vector,
        slope: Vector,
        slope_before: Vector,
        lead: float,
        piece: int,
        pieces: int,
    ) -> tuple[float, float, float, int, int]: ...
    def conditions(self, x: Vector, reduced: Vector) -> tuple[Sides, Vector, Vector, float, float]: ...
