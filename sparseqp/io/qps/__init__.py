"""The MPS format with a quadratic objective: text to `Model` in `parser`, `Model` to `Problem` in `assemble`."""

from sparseqp.io.qps.parser import load
from sparseqp.io.qps.writer import save

__all__ = ["load", "save"]
