"""Where the entries of a factor lie."""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Indices
from sparseqp.kernels import partition, symbolic, trees
from sparseqp.linalg import costs
from sparseqp.linalg.sparse.graph import Graph
from sparseqp.linalg.sparse.partition import partition_of
from sparseqp.machine import memory

THIN_PRODUCTS = 150  # up to which a run of columns is quicker through a list of places than as a panel
FREE_ZEROS, ZERO_SHARE = 100, 0.1  # what merging two supernodes may add
NARROW_PANEL, PANEL_WIDTH, PANELS = 96, 256, 12  # a wide supernode is cut into so many panels, within those widths
ADDRESSABLE = 2**32  # the places of thin columns' products are stored in 32 bits
BYTES_PER_ENTRY = 12  # its value, and its share of the indices and of the panels' zeros
ROW_GROUP = 8  # a solve reads a panel's rows in groups of so many, so zeros follow its last column to fill one


class Layout:
    """A factor is made of nodes: first the thin columns, and then the panels, which are dense blocks of columns.
    Both kinds are stored part by part, with the top last. `partition` has those terms.

    order, rank         the matrix's row for each column of the factor, and the reverse
    thin                the number of thin columns
    part_thin           where each part's thin columns begin; then the top's; and then their end
    part_panels         the same for the panels, as numbers of nodes
    firsts              each node's first column
    heights, starts     its number of rows, and where they begin in `rows`; a panel's begin with its own columns
    offsets             where its values begin
    places              where the graph's entries below the diagonal go among the values
    entry_starts        where each node's begin in `places`
    targets             the places from which thin columns subtract their products, each column's from `target_starts`
    top_rows            how many of a thin column's rows, which are its last, lie in the top
    first_inner         each part's first thin column that is not a leaf
    updates             the earlier panels that update each panel, from `update_starts`
    tree                each panel's parent, as a node, or -1
    """

    def __init__(
        self, graph: Graph, order: Indices, parent: Indices, counts: Indices, entries: int, flops: float
    ) -> None:
        memory.require(BYTES_PER_ENTRY * entries, f"A sparse factor of {entries:.2g} entries")
        order, parent, counts = symbolic.renumbered(symbolic.postorder(parent, counts), order, parent, counts)
        is_addressable = 2 * entries + PANEL_WIDTH * order.size < ADDRESSABLE or entries < ADDRESSABLE // PANEL_WIDTH
        is_thin = symbolic.thin_columns(parent, counts, THIN_PRODUCTS if is_addressable else -1)
        part_of, self.parts = partition_of(parent, counts, entries, flops)
        place, edges = trees.storage_order(parent, counts, is_thin, part_of, self.parts + 1)
        self.order, parent, counts = symbolic.renumbered(place, order, parent, counts)
        self.part_thin = edges[: self.parts + 2]
        self.thin = thin = int(self.part_thin[-1])
        part_columns = edges[self.parts + 1 :]
        first_top_column = int(part_columns[-2])

        self._divide(graph, parent, counts, first_top_column)
        self.part_panels = (thin + np.searchsorted(self.firsts[thin:], part_columns)).astype(np.int32)
        nodes = self.firsts, self.starts, self.heights
        self.update_starts, self.updates, self.tree = symbolic.updates(*nodes, self.rows, thin)
        found = symbolic.entry_places(*graph, self.order, *nodes, self.offsets, self.rows, thin)
        self.rank, self.entry_starts, self.places, self.target_starts, self.targets = found
        self.top_rows, self.first_inner = partition.thin_in_parts(
            self.starts, self.rows, self.part_thin, first_top_column
        )
        self.factor_cost = costs.sparse_factor(order.size, int(self.offsets[-1]), flops)
        self.solve_cost = costs.sparse_solve(order.size, int(self.offsets[-1]))

    def _divide(self, graph: Graph, parent: Indices, counts: Indices, first_top_column: int) -> None:
        """Find the supernodes and their rows, and cut the wide ones into panels."""
        thin = self.thin
        firsts = symbolic.supernodes(parent, counts, thin, first_top_column, FREE_ZEROS, ZERO_SHARE)
        widths = firsts[1:] - firsts[:-1]
        singles = np.arange(thin, dtype=np.int32)
        heights = widths + counts[firsts[1:] - 1]
        starts = running_sum(counts[:thin], heights)
        self.rows = symbolic.row_patterns(*graph, self.order, parent, np.concatenate([singles, firsts]), starts, thin)
        self.tallest = int(heights.max(initial=0))

        most = np.minimum(np.maximum(widths // PANELS, NARROW_PANEL), PANEL_WIDTH)
        pieces = -(-widths // most)
        whole = np.repeat(np.arange(widths.size), pieces)  # each panel's supernode
        skipped = (np.arange(whole.size) - running_sum(pieces)[whole]) * widths[whole] // pieces[whole]
        heights = heights[whole] - skipped
        self.firsts = np.concatenate([singles, firsts[whole] + skipped, firsts[-1:]], dtype=np.int32)
        self.starts = np.concatenate([starts[:thin], starts[thin + whole] + skipped, starts[-1:]])
        self.heights = np.concatenate([counts[:thin], heights], dtype=np.int32)

        widths = self.firsts[thin + 1 :] - self.firsts[thin:-1]
        sizes = widths * heights + -heights % ROW_GROUP
        self.offsets = np.concatenate([starts[:thin], starts[thin] + running_sum(sizes)])
        self.widest = int(widths.max(initial=0))


def running_sum(*sizes: Indices) -> Indices:
    return np.concatenate([[0], *sizes], dtype=np.int64).cumsum()
