"""The pipeline around the methods, and what can be asked of its result."""

from sparseqp.solver.solver import Solver, solve

__all__ = ["Solver", "solve"]
