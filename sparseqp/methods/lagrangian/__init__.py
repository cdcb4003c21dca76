"""The method of multipliers, with the projection method for its subproblems. It needs only products."""

from sparseqp.methods.lagrangian.loop import solve

__all__ = ["solve"]
