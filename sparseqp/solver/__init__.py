"""The pipeline around the methods, and what can be asked of its result."""

from sparseqp.solver.conflict import Conflict, explain
from sparseqp.solver.derivatives import Gradients
from sparseqp.solver.describe import describe
from sparseqp.solver.solver import Solver, solve

__all__ = ["Conflict", "Gradients", "Solver", "describe", "explain", "solve"]
