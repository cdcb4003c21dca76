from sparseqp.arrays import Mask, Sides, Vector
from sparseqp.kernels.crew import Job
from sparseqp.linalg.sparse.layout import Layout
from sparseqp.linalg.sparse.schedule import FactorSchedule

class Factor(Job):
    def __init__(
        self,
        layout: Layout,
        entries: Vector,
        signs: Sides,
        noise: float,
        lift: float,
        removed: float,
        may_be_wide: bool = True,
    ) -> None: ...
    def share(self, schedule: FactorSchedule) -> None: ...
    def prepare(self, diagonal: Vector) -> None: ...
    def storage(self) -> tuple[object, object]: ...
    def report(self) -> tuple[Vector, Mask]: ...
