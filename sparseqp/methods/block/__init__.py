"""An active-set method that changes many constraints at a step: block pivots, with a safeguard that always gains."""

from sparseqp.methods.block.goldfarb_idnani import goldfarb_idnani
from sparseqp.methods.block.multipliers import solve
from sparseqp.methods.block.pivots import pivot

__all__ = ["goldfarb_idnani", "pivot", "solve"]
