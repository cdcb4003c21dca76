"""The iteration table that `verbose` prints."""

from __future__ import annotations

import math

from sparseqp.problem import Problem
from sparseqp.result import Iteration, Result

# Heading, field of Iteration, width and format.
COLUMNS = (
    ("iter", "iteration", 6, "d"),
    ("objective", "objective", 17, ".9e"),
    ("primal", "primal_residual", 9, ".1e"),
    ("dual", "dual_residual", 9, ".1e"),
    ("gap", "duality_gap", 9, ".1e"),
    ("active", "active", 8, "d"),
    ("step", "step_length", 9, ".2g"),
    ("seconds", "seconds", 9, ".3f"),
)


def heading(problem: Problem) -> None:
    print(problem)
    print(" ".join(f"{title:>{width}}" for title, _, width, _ in COLUMNS), " method", flush=True)


def line(record: Iteration) -> None:
    cells = (
        f"{'-':>{width}}" if math.isnan(value := getattr(record, field)) else f"{value:>{width}{style}}"
        for _, field, width, style in COLUMNS
    )
    print(" ".join(cells), f" {record.method}: {record.event}", flush=True)


def footer(result: Result) -> None:
    print(result, flush=True)
