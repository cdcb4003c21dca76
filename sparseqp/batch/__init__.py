"""Solve many problems: on worker processes, on any executor, or on a Dask cluster."""

from sparseqp.batch.many import solve_many
from sparseqp.batch.worker import WorkerError

__all__ = ["WorkerError", "solve_many"]
