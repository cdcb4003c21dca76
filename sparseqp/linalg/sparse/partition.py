"""Cut a factor's elimination tree into parts and a top, in a way that does not depend on the number of threads.

A part is a set of whole subtrees, small enough to stay in cache while it is worked on. The top is all that lies above
the parts. A part's border is the rows of the top in which it has entries.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Indices
from sparseqp.kernels import partition
from sparseqp.linalg import costs
from sparseqp.machine import threads

MOST_PARTS = 128  # a few for each core of a large machine; more would only make the top larger
TASKS_PER_LEAST_JOB = 8  # so a task costs some tens of microseconds at least, a hundred times its handing out
ENTRIES_PER_BORDER_ROW = 32  # such a row costs a solve about two entries, and a part must be heavy enough to hide that
LEAST_PARTITIONED = 2  # times the least job that is shared: a partition itself costs about as much as that


class Band(NamedTuple):
    """What counts as a band."""

    narrow: float  # its longest path has one in so many columns, and is so many times longer than any of them
    widest: int  # entries in a column: a wider band's panels are worth sharing


BAND = Band(narrow=20, widest=128)


class Partition(NamedTuple):
    part_of: Indices  # each column's; the top has the number after the last part's
    parts: int


def least_task() -> float:
    return threads.WORTH_SHARING / TASKS_PER_LEAST_JOB


def is_worth_cutting(cost: float) -> bool:
    return cost >= LEAST_PARTITIONED * threads.WORTH_SHARING


def partition_of(parent: Indices, counts: Indices, entries: int, flops: float) -> Partition:
    """For a postordered tree. The parts are balanced by their costs in a solve. A small factor is a single part."""
    solve_cost = costs.sparse_solve(parent.size, entries)
    if not is_worth_cutting(max(solve_cost, costs.sparse_factor(parent.size, entries, flops) / 2)):
        return Partition(np.zeros(parent.size, np.int32), 1)
    weights = costs.SOLVE_COLUMN + costs.SOLVE_ENTRY * counts.astype(np.float64)
    grain = max(solve_cost / MOST_PARTS, least_task())
    in_top, below = partition.top_columns(parent, counts, weights, grain, BAND)
    border_weight = ENTRIES_PER_BORDER_ROW * costs.SOLVE_ENTRY
    return Partition(*partition.gather_parts(parent, counts, in_top, below, grain / 2, border_weight))
