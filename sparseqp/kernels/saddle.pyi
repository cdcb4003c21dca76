from sparseqp.arrays import Indices, Vector
from sparseqp.kernels.products import Lines
from sparseqp.linalg.operators.saddle import Blocks
from sparseqp.machine.threads import Sharing

class Multiplier: ...

class Diagonal(Multiplier):
    def __init__(self, diagonal: Vector) -> None: ...

class Known(Multiplier):
    def __init__(self, image: Vector) -> None: ...

class Rows(Multiplier):
    def __init__(self, lines: Lines) -> None: ...

class Products:
    def __init__(self, blocks: Blocks) -> None: ...
    def of(self, x: Vector, y: Vector, sharing: Sharing) -> tuple[Vector, Vector, Vector]: ...

class Residual:
    def __init__(self, blocks: Blocks) -> None: ...
    def of(
        self, rhs: Vector, diagonal: Vector, w: Vector, n: int, removed: float, sharing: Sharing
    ) -> tuple[Vector, float, float]: ...

class Combination:
    def sizes_of(
        self, vector: Vector, a: float, P: Multiplier, x: Vector, b: float, edges: Indices, sharing: Sharing
    ) -> tuple[float, float]: ...
