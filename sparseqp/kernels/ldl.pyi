from sparseqp.arrays import Vector
from sparseqp.kernels.crew import Job
from sparseqp.kernels.storage import Storage
from sparseqp.linalg.sparse.layout import Layout
from sparseqp.linalg.sparse.schedule import FactorSchedule

class Factor(Job):
    def __init__(self, layout: Layout, storage: Storage, entries: Vector, diagonal: Vector, registers: int) -> None: ...
    def share(self, schedule: FactorSchedule) -> None: ...
    def prepare(self, shift: Vector) -> None: ...
