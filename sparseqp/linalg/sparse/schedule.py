"""The tasks of a factorisation and of a solve, for a given number of lanes.

Whatever changes a sum is fixed by the layout: the parts, the tiles of a tall panel, and which panels are wide. The
lanes decide only who does each sum, so every number of threads gives the same bits.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Indices, Mask, Vector
from sparseqp.kernels import partition as kernels
from sparseqp.linalg import costs
from sparseqp.linalg.sparse.layout import Layout, running_sum
from sparseqp.linalg.sparse.partition import Partition, Ranges, Slots, least_task
from sparseqp.machine import threads

TILE_ROWS = 1024  # the fewest in a tile: each repeats the copy and the packing of the block that multiplies it
PIECE_ENTRIES = 2**14  # the fewest in a piece of a panel in a solve: some microseconds of work
LEAST_STRIPES = 3  # cutting thin columns into stripes about doubles their cost, so two lanes gain nothing
PIECES_PER_LANE = 4  # of a plain pass, so that the others can make up for a lane that comes late
LEAST_PARTITIONED = 2  # times the least job that is shared: a partition itself costs about as much as that
SERIAL_SHARE = 0.6  # work of which more than this is serial gains less from lanes than it loses by being cut up


class PanelTasks(NamedTuple):
    """Tasks on panels, in an order in which each needs only earlier ones."""

    sequence: Indices  # the panels
    table: Indices  # a row for each task: see `Task` in kernels/tasks.pxd
    first_tasks: Indices  # the first task of each of the layout's panels, or -1


class ThinTasks(NamedTuple):
    """Each column has an owner, which alone subtracts the thin columns' products from it.

    The owners are the parts; then one for the top's thin columns; and then stripes of the columns of its panels.
    """

    parts: int
    stripes: int
    owners: Indices
    owned_starts: Indices
    owned: Indices  # for each owner, the thin columns that it has work in
    spans: Indices  # and the first and the end of its rows in each


class FactorSchedule(NamedTuple):
    lanes: int
    pieces: int  # of a plain pass
    thin: ThinTasks | None  # None if one task takes all the thin columns
    panels: PanelTasks


class SolveSchedule(NamedTuple):
    lanes: int
    pieces: int  # of the pass that adds up the slots
    ranges: Ranges
    slots: Slots
    panels: PanelTasks | None  # those of the top, or None if one task takes it all
    sum_starts: Indices | None  # where each of those panels keeps its sums


class Schedules:
    """A layout with its schedules, which are made when they are first wanted and kept until the lanes change."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        least = LEAST_PARTITIONED * threads.WORTH_SHARING
        self._shares_solves = layout.solve_cost >= least
        self._partition = Partition(layout) if self._shares_solves or layout.factor_cost >= 2 * least else None
        self._lanes = 0

    def current(self) -> tuple[FactorSchedule, SolveSchedule | None]:
        """Those for the threads that the caller has now."""
        layout, partition = self.layout, self._partition
        lanes = 1 if partition is None else threads.lanes_for(layout.factor_cost)
        if lanes != self._lanes:
            factor = _whole_factor(layout) if partition is None else _factor_schedule(partition, lanes)
            solve = None
            if partition is not None and self._shares_solves:
                solve = _solve_schedule(partition, threads.lanes_for(layout.solve_cost))
            self._current = factor, solve
            self._lanes = lanes
        return self._current


def _whole_factor(layout: Layout) -> FactorSchedule:
    """For a factor too small to have a partition."""
    count = layout.heights.size - layout.thin
    sequence = np.arange(layout.thin, layout.thin + count, dtype=np.int32)
    table = np.array([[0, count, 0, 1]], dtype=np.int32)
    return FactorSchedule(1, 1, None, PanelTasks(sequence, table, np.zeros(count, np.int32)))


def _factor_schedule(partition: Partition, lanes: int) -> FactorSchedule:
    if lanes == 1 or _is_like_a_chain(partition):
        return FactorSchedule(1, 1, None, _factor_panels(partition))
    return FactorSchedule(lanes, PIECES_PER_LANE * lanes, _thin_tasks(partition, lanes), _factor_panels(partition))


def _panel_costs(partition: Partition, panels: Indices) -> Vector:
    """What these add to a factorisation, by the terms of `costs.sparse_factor`."""
    heights = partition.layout.heights[panels].astype(float)
    cost: Vector = partition.widths[panels] * heights * (4 * costs.ENTRY + costs.FLOP * heights)
    return cost


def _is_like_a_chain(partition: Partition) -> bool:
    """Whether most of a factorisation lies on one path through the top, so that lanes would only take turns at it.

    A panel's parent waits for its elimination and for one update, which are about 3 width / height of its products.
    """
    layout, top = partition.layout, partition.top_panels
    waited_for = np.zeros(layout.heights.size)
    waited_for[top] = _panel_costs(partition, top) * np.minimum(3 * partition.widths[top] / layout.heights[top], 1)
    whole = _panel_costs(partition, np.arange(layout.thin, layout.heights.size)).sum()
    whole += costs.sparse_factor(layout.thin, int(layout.offsets[layout.thin]), 0)
    return bool(kernels.heaviest_path(layout.tree, waited_for) > SERIAL_SHARE * whole)


def _factor_panels(partition: Partition) -> PanelTasks:
    """A task for each part's panels. In the top, a tall panel is cut into tiles, and short ones are joined."""
    layout, top = partition.layout, partition.top_panels
    lower = layout.thin + np.flatnonzero(partition.part_of[layout.thin :] >= 0)
    lower = lower[np.argsort(partition.part_of[lower], kind="stable")]
    new_part = np.diff(partition.part_of[lower], prepend=-1) != 0

    heights, widths = layout.heights[top], partition.widths[top]
    tiles = np.maximum(heights // np.maximum(widths, TILE_ROWS), 1)  # the first must hold the diagonal block
    spent = np.cumsum(_panel_costs(partition, top))
    is_full = np.diff(spent // max(2 * least_task(), costs.CALL), prepend=-1) != 0

    begins = np.concatenate([new_part, _begins_chain(layout, top, tiles) | is_full])
    pieces = np.concatenate([np.ones(lower.size, np.int32), tiles])
    return _panel_tasks(layout, np.concatenate([lower, top]), begins, pieces)


def _thin_tasks(partition: Partition, lanes: int) -> ThinTasks | None:
    layout = partition.layout
    if not layout.thin:
        return None
    owners = np.repeat(partition.part_of, partition.widths)
    in_top = owners < 0
    owners[in_top] = partition.parts
    products = kernels.products_received(layout)
    striped = layout.thin + np.flatnonzero(in_top[layout.thin :])
    received = np.cumsum(products[striped])
    striped_products = float(received[-1]) if striped.size else 0.0

    stripes = 0
    if lanes >= LEAST_STRIPES and costs.ENTRY * striped_products > 2 * least_task():
        stripes = lanes
        stripe = (received - products[striped] / 2) * (stripes / striped_products)
        owners[striped] += 1 + np.minimum(stripe.astype(np.int32), stripes - 1)

    serial = owners == partition.parts
    if products[serial].sum() + serial[: layout.thin].sum() > SERIAL_SHARE * (products.sum() + layout.thin):
        return None
    owned = kernels.thin_by_owner(layout, owners, partition.parts + 1 + stripes)
    return ThinTasks(partition.parts, stripes, owners, *owned)


def wide_entries() -> int:
    """A panel with so many entries below its triangle can be cut in a solve."""
    return 2 * PIECE_ENTRIES


def _solve_schedule(partition: Partition, lanes: int) -> SolveSchedule | None:
    """None if the tree is too much like a chain for its solves to be shared, whatever the lanes."""
    layout, top, weights = partition.layout, partition.top_panels, partition.weights
    widths = partition.widths[top].astype(np.int64)
    below = widths * (layout.heights[top] - widths)
    is_wide = below >= wide_entries()
    loads = np.bincount(partition.part_of + 1, weights, minlength=2)  # the top's, and then each part's
    shared_in_top = _shared_in_top(partition, is_wide)
    if loads[0] - shared_in_top + loads[1:].max() > SERIAL_SHARE * weights.sum():
        return None

    slots = partition.slots
    sums_cost = 2 * costs.ENTRY * (slots.top_columns.size + slots.by_column.size)
    pieces = min(lanes, 1 + int(sums_cost / max(least_task() / 2, costs.CALL)))
    if lanes == 1 or shared_in_top <= (1 - SERIAL_SHARE) * weights[top].sum():
        return SolveSchedule(lanes, pieces, partition.ranges, slots, None, None)

    cuts = np.where(is_wide, 1 + np.minimum(below // PIECE_ENTRIES, lanes), 1)  # the triangle is a piece too
    panels = _panel_tasks(layout, top, _begins_chain(layout, top, cuts), cuts)
    sum_starts = running_sum(np.where(panels.first_tasks >= 0, layout.heights[layout.thin :], 0))
    return SolveSchedule(lanes, pieces, partition.ranges, slots, panels, sum_starts)


def _shared_in_top(partition: Partition, is_wide: Mask) -> float:
    """The weight of the top's panels, less that of the heaviest path through those that cannot be cut."""
    top = partition.top_panels
    serial = np.zeros(partition.weights.size)
    serial[top] = np.where(is_wide, 0.0, partition.weights[top])
    return float(partition.weights[top].sum()) - kernels.heaviest_path(partition.layout.tree, serial)


def _begins_chain(layout: Layout, top: Indices, pieces: Indices) -> Mask:
    """Where the top's panels begin a new chain. In a chain, none is cut and each is the only child of the next."""
    parents = layout.tree[top]
    children = np.bincount(np.searchsorted(top, parents[parents >= 0]), minlength=top.size)
    begins: Mask = (children != 1) | (pieces > 1)
    begins[1:] |= (parents[:-1] != top[1:]) | (pieces[:-1] > 1)
    return begins


def _panel_tasks(layout: Layout, sequence: Indices, begins: Mask, pieces: Indices) -> PanelTasks:
    """Tasks for the groups of a sequence of panels that start where `begins`. A panel in pieces is a group alone."""
    edges = np.append(np.flatnonzero(begins), sequence.size)
    counts = pieces[edges[:-1]]
    firsts = running_sum(counts)
    group = np.repeat(np.arange(counts.size), counts)
    table = np.column_stack([edges[group], edges[group + 1], np.arange(group.size) - firsts[group], counts[group]])
    first_tasks = np.full(layout.heights.size - layout.thin, -1, np.int32)
    first_tasks[sequence - layout.thin] = np.repeat(firsts[:-1], np.diff(edges))
    return PanelTasks(sequence.astype(np.int32), table.astype(np.int32), first_tasks)
