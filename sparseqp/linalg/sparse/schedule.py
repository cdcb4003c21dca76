"""The tasks of a factorisation and of a solve, for a given number of lanes.

Whatever changes a sum is fixed by the layout: the parts, the tiles of a tall panel, and which panels are wide. The
lanes decide only who does each sum, so every number of threads gives the same bits.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Indices, Mask, Vector, cached
from sparseqp.kernels import partition as kernels
from sparseqp.linalg import costs
from sparseqp.linalg.sparse.layout import ROW_GROUP, Layout, running_sum
from sparseqp.linalg.sparse.partition import is_worth_cutting, least_task
from sparseqp.machine import threads

TILE_ROWS = 1024  # the fewest in a tile: each repeats the copy and the packing of the block that multiplies it
PIECE_ENTRIES = 2**14  # the fewest in a piece of a panel in a solve: some microseconds of work
SPAN_PRODUCTS = 20  # what it costs to begin a span, so the least that a stripe should have of each thin column
SERIAL_SHARE = 0.6  # work of which more than this is serial gains less from lanes than it loses by being cut up


class PanelTasks(NamedTuple):
    """Tasks on the top's panels, in an order in which each needs only earlier ones."""

    table: Indices  # a row for each task: see `Task` in kernels/tasks.pxd
    first_tasks: Indices  # of each of those panels


class TopPushes(NamedTuple):
    """Each column of the top has an owner, which alone subtracts the thin columns' products from it.

    The first owner has the top's thin columns. The columns of its panels are that owner's too, or are cut into stripes.
    """

    starts: Indices  # where each owner's spans begin
    spans: Indices  # a row for each: see `Span` in kernels/thin.pxd


class FactorSchedule(NamedTuple):
    lanes: int
    loads: Indices  # the edges of the pieces in which the top's panels are loaded
    pushes: TopPushes
    panels: PanelTasks


class Slots(NamedTuple):
    """A slot is where one part sums its terms for one row of its border. Slots are numbered as further rows."""

    rows: Indices  # the layout's, with each part's border replaced by its slots
    part_starts: Indices  # where each part's slots begin, counted from the first slot
    top_columns: Indices
    column_starts: Indices  # where each of those columns' slots begin in `by_column`
    by_column: Indices


class SolveSchedule(NamedTuple):
    lanes: int
    pieces: int  # of the pass that writes out the solution
    sum_pieces: int  # and of the one that adds up the slots
    slots: Slots
    panels: PanelTasks | None  # None if one task takes the whole top
    sum_starts: Indices | None  # where each of the top's panels keeps its sums


class Top:
    """The panels of a layout's top, numbered from zero."""

    def __init__(self, layout: Layout) -> None:
        self.first = first = int(layout.part_panels[-2])  # as a node
        self.heights = layout.heights[first:].astype(np.int64)
        self.widths = np.diff(layout.firsts[first:]).astype(np.int64)
        self.parents = np.maximum(layout.tree[first - layout.thin :] - first, -1)

    def begins_chain(self, pieces: Indices) -> Mask:
        """Where a new chain of panels begins. In a chain, none is cut and each is the only child of the next."""
        count = self.parents.size
        children = np.bincount(self.parents[self.parents >= 0], minlength=count)
        begins: Mask = (children != 1) | (pieces > 1)
        begins[1:] |= (self.parents[:-1] != np.arange(1, count)) | (pieces[:-1] > 1)
        return begins

    def tasks(self, begins: Mask, pieces: Indices) -> PanelTasks:
        """A task for each group of panels that starts where `begins`. A panel in pieces is a group alone."""
        edges = np.append(np.flatnonzero(begins), begins.size)
        counts = pieces[edges[:-1]]
        firsts = running_sum(counts)
        group = np.repeat(np.arange(counts.size), counts)
        piece = np.arange(group.size) - firsts[group]
        table = np.column_stack([self.first + edges[group], self.first + edges[group + 1], piece, counts[group]])
        return PanelTasks(table.astype(np.int32), np.repeat(firsts[:-1], np.diff(edges)).astype(np.int32))


class Schedules:
    """A layout with its schedules, which are made when they are first wanted and kept until the lanes change."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._has_no_top = layout.part_thin[-2] == layout.thin and layout.part_panels[-2] == layout.heights.size
        self._lanes = 0

    def current(self) -> tuple[FactorSchedule, SolveSchedule | None]:
        """Those for the threads that the caller has now. Solves that are never shared have none."""
        layout = self.layout
        is_whole = self._has_no_top and layout.parts == 1
        lanes = 1 if is_whole else threads.lanes_for(layout.factor_cost)
        if lanes != self._lanes:
            factor = self._of_parts_alone(lanes) if self._has_no_top else self._of_factor(lanes)
            is_shared = not is_whole and is_worth_cutting(layout.solve_cost)
            self._current = factor, self._of_solve(threads.lanes_for(layout.solve_cost)) if is_shared else None
            self._lanes = lanes
        return self._current

    @cached
    def _top(self) -> Top:
        return Top(self.layout)

    def _of_parts_alone(self, lanes: int) -> FactorSchedule:
        no_pushes = TopPushes(np.zeros(2, np.int64), np.zeros((1, 2), np.int32))
        no_panels = PanelTasks(np.zeros((0, 4), np.int32), np.zeros(0, np.int32))
        return FactorSchedule(lanes, self.layout.part_panels[-1:], no_pushes, no_panels)

    def _of_factor(self, lanes: int) -> FactorSchedule:
        """In the top, a tall panel is cut into tiles, and short ones are joined."""
        layout = self.layout
        top = self._top
        offsets = layout.offsets[top.first :]
        pieces = _pieces(costs.DENSE_ENTRY * (offsets[-1] - offsets[0]), lanes)
        loads = top.first + np.searchsorted(offsets, np.linspace(offsets[0], offsets[-1], pieces + 1))

        tiles = np.maximum(top.heights // np.maximum(top.widths, TILE_ROWS), 1)  # the first holds the diagonal block
        panel_costs = top.widths * top.heights * (3 * costs.ENTRY + costs.FLOP * top.heights)
        is_full = np.diff(np.cumsum(panel_costs) // max(2 * least_task(), costs.CALL), prepend=-1) != 0
        panels = top.tasks(top.begins_chain(tiles) | is_full, tiles)
        return FactorSchedule(lanes, loads.astype(np.int32), self._pushes(lanes), panels)

    def _pushes(self, lanes: int) -> TopPushes:
        """Stripes get about equally many products."""
        layout = self.layout
        first_column = layout.firsts[self._top.first]
        edges = np.array([layout.order.size])
        if lanes > 1:
            received = np.cumsum(kernels.products_received(layout)[first_column:])
            products = received[-1] if received.size else 0.0
            pushing = max(int(np.count_nonzero(layout.top_rows)), 1)
            stripes = min(lanes, int(products / (SPAN_PRODUCTS * pushing)))
            if stripes > 1 and costs.ENTRY * products > 2 * least_task():
                ends = 1 + np.searchsorted(received, products * np.arange(1, stripes) / stripes)
                edges = np.concatenate([[first_column], first_column + ends, edges])
        return TopPushes(*kernels.spans_by_owner(layout, edges.astype(np.int32)))

    def _of_solve(self, lanes: int) -> SolveSchedule | None:
        """None if the tree is too much like a chain for its solves to be shared, whatever the lanes."""
        layout = self.layout
        top = self._top
        below = top.widths * (top.heights - top.widths)
        is_wide = below >= wide_entries()
        weights = costs.SOLVE_COLUMN * top.widths + costs.SOLVE_ENTRY * top.widths * top.heights
        shared_in_top = weights.sum() - kernels.heaviest_path(top.parents, np.where(is_wide, 0.0, weights))
        loads = _solve_costs(layout, layout.part_thin) + _solve_costs(layout, layout.part_panels)  # the top's is last
        if loads[-1] - shared_in_top + loads[:-1].max() > SERIAL_SHARE * loads.sum():
            return None

        slots = self._slots
        pieces = _pieces(costs.ENTRY * layout.order.size, lanes)
        sum_pieces = _pieces(costs.ENTRY * (slots.top_columns.size + slots.by_column.size), lanes)
        if lanes == 1 or shared_in_top <= max((1 - SERIAL_SHARE) * weights.sum(), threads.WORTH_SHARING):
            return SolveSchedule(lanes, pieces, sum_pieces, slots, None, None)
        cuts = np.where(is_wide, 1 + np.minimum(below // PIECE_ENTRIES, lanes), 1)  # the triangle is a piece too
        panels = top.tasks(top.begins_chain(cuts), cuts)
        return SolveSchedule(lanes, pieces, sum_pieces, slots, panels, running_sum(top.heights + ROW_GROUP))

    @cached
    def _slots(self) -> Slots:
        layout = self.layout
        order = layout.order.size
        rows, part_starts, border = kernels.slots(layout)
        first_column = layout.firsts[self._top.first]
        top_columns = np.r_[layout.part_thin[-2] : layout.thin, first_column:order].astype(np.int32)
        counts = np.bincount(border, minlength=order)[top_columns]
        by_column = (order + np.argsort(border, kind="stable")).astype(np.int32)
        return Slots(rows, part_starts, top_columns, running_sum(counts), by_column)


def wide_entries() -> int:
    """A panel with so many entries below its triangle can be cut in a solve."""
    return 2 * PIECE_ENTRIES


def _pieces(cost: float, lanes: int) -> int:
    """Of a plain pass."""
    return 1 if lanes == 1 else min(threads.PIECES_PER_LANE * lanes, 1 + int(cost / max(least_task(), costs.CALL)))


def _solve_costs(layout: Layout, edges: Indices) -> Vector:
    """Of the nodes between successive edges."""
    loads: Vector = np.diff(costs.SOLVE_COLUMN * layout.firsts[edges] + costs.SOLVE_ENTRY * layout.offsets[edges])
    return loads
