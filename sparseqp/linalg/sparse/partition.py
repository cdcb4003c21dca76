"""Cut a factor's elimination tree into parts and a top, in a way that does not depend on the number of threads.

A part is a set of whole subtrees. The top is all that lies above them. A part's border is the rows of the top in which
it has entries, and a slot is the place where one part sums its terms for one row of its border.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Indices, Vector, cached
from sparseqp.kernels import partition
from sparseqp.linalg import costs
from sparseqp.linalg.sparse.layout import Layout, running_sum
from sparseqp.machine import threads

MOST_PARTS = 128  # a few for each core of a large machine; more would only make the top larger
TASKS_PER_LEAST_JOB = 8  # so a task costs some tens of microseconds at least, a hundred times its handing out
ENTRIES_PER_SLOT = 32  # a slot costs about two entries, and a part must be heavy enough to hide that


class Ranges(NamedTuple):
    """Runs of successive nodes, each as its first and its end."""

    of_parts: Indices
    part_starts: Indices  # where each part's runs begin
    of_top: Indices


class Slots(NamedTuple):
    """Slots are numbered as further rows, after those of the matrix."""

    rows: Indices  # the layout's, with each part's border replaced by its slots
    part_starts: Indices  # where each part's slots begin, counted from the first slot
    top_columns: Indices
    column_starts: Indices  # where each of those columns' slots begin in `by_column`
    by_column: Indices


def least_task() -> float:
    return threads.WORTH_SHARING / TASKS_PER_LEAST_JOB


class Partition:
    """`part_of` is each node's part, or -1 in the top. `weights` are the nodes' costs in a solve."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.widths = np.diff(layout.firsts)
        self.weights: Vector = costs.SOLVE_COLUMN * self.widths + costs.SOLVE_ENTRY * np.diff(layout.offsets)
        grain = max(float(self.weights.sum()) / MOST_PARTS, least_task())
        roots, below = partition.subtrees(layout.tree, self.weights, grain)
        found = partition.gather_parts(layout, roots, below, grain / 2, ENTRIES_PER_SLOT * costs.SOLVE_ENTRY)
        self.part_of, self._border_starts, self._border = found
        self.parts = self._border_starts.size - 1
        self.top_panels = layout.thin + np.flatnonzero(self.part_of[layout.thin :] < 0)

    @cached
    def ranges(self) -> Ranges:
        begins = np.flatnonzero(np.diff(self.part_of, prepend=-2))
        edges = np.append(begins, self.part_of.size).astype(np.int32)
        runs = np.column_stack([edges[:-1], edges[1:]])
        parts = self.part_of[begins]
        runs = runs[np.argsort(parts.astype(np.int16), kind="stable")]
        counts = np.bincount(parts + 1, minlength=self.parts + 1)
        return Ranges(runs[counts[0] :], running_sum(counts[1:]), runs[: counts[0]])

    @cached
    def slots(self) -> Slots:
        order = self.layout.order.size
        ranges = self.ranges
        rows = partition.rows_with_slots(
            self.layout, ranges.of_parts, ranges.part_starts, self._border_starts, self._border
        )
        top_columns = np.flatnonzero(np.repeat(self.part_of < 0, self.widths)).astype(np.int32)
        counts = np.bincount(self._border, minlength=order)[top_columns]
        by_column = (order + np.argsort(self._border, kind="stable")).astype(np.int32)
        return Slots(rows, self._border_starts, top_columns, running_sum(counts), by_column)
