from __future__ import annotations

from sparseqp.methods.run import Run
from sparseqp.model import Model, Point


def accepts_rounded(model: Model, run: Run, point: Point) -> bool:
    return run.accepts(point)
