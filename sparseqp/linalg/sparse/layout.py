"""Where the entries of a factor lie."""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Indices
from sparseqp.kernels import symbolic, trees
from sparseqp.linalg import costs
from sparseqp.linalg.sparse.graph import Graph
from sparseqp.machine import memory

THIN_PRODUCTS = 150  # up to which a run of columns is quicker through a list of places than as a panel
FREE_ZEROS, ZERO_SHARE = 100, 0.1  # what merging two supernodes may add
NARROW_PANEL, PANEL_WIDTH, PANELS = 96, 256, 12  # a wide supernode is cut into so many panels, within those widths
ADDRESSABLE = 2**32  # the places of thin columns' products are stored in 32 bits
BYTES_PER_ENTRY = 12  # its value, and its share of the indices and of the panels' zeros


class Layout:
    """The thin columns, and then the panels. Node s has the columns from `firsts[s]`, `heights[s]` rows from
    `starts[s]`, and its values from `offsets[s]`. A panel's rows begin with its own columns, and `tree[s]` is its
    parent."""

    def __init__(
        self, graph: Graph, order: Indices, parent: Indices, counts: Indices, entries: int, flops: float
    ) -> None:
        memory.require(BYTES_PER_ENTRY * entries, f"A sparse factor of {entries:.2g} entries")
        order, parent, counts = symbolic.renumbered(symbolic.postorder(parent, counts), order, parent, counts)
        addressable = 2 * entries + PANEL_WIDTH * order.size < ADDRESSABLE or entries < ADDRESSABLE // PANEL_WIDTH
        place, self.thin = symbolic.thin_first(parent, counts, THIN_PRODUCTS if addressable else -1)
        if self.thin < order.size:
            order, parent, counts = symbolic.renumbered(place, order, parent, counts)
        if (abreast := trees.stems_abreast(parent, self.thin)) is not None:
            order, parent, counts = symbolic.renumbered(abreast, order, parent, counts)
        self.order = order
        self._divide(graph, parent, counts)
        nodes = self.firsts, self.starts, self.heights
        self.update_starts, self.updates, self.tree = symbolic.updates(*nodes, self.rows, self.thin)
        found = symbolic.entry_places(*graph, order, *nodes, self.offsets, self.rows, self.thin)
        self.sources, self.places, self.targets = found
        self.target_starts = running_sum(counts[: self.thin] * (counts[: self.thin] - 1) // 2)
        self.factor_cost = costs.sparse_factor(order.size, int(self.offsets[-1]), flops)
        self.solve_cost = costs.sparse_solve(order.size, int(self.offsets[-1]))

    def _divide(self, graph: Graph, parent: Indices, counts: Indices) -> None:
        """Find the supernodes and their rows, and cut the wide ones into panels."""
        thin = self.thin
        firsts = symbolic.supernodes(parent, counts, self.thin, FREE_ZEROS, ZERO_SHARE)
        widths = firsts[1:] - firsts[:-1]
        singles = np.arange(thin, dtype=np.int32)
        heights = widths + counts[firsts[1:] - 1]
        starts = running_sum(counts[:thin], heights)
        self.rows = symbolic.row_patterns(*graph, self.order, parent, np.concatenate([singles, firsts]), starts, thin)
        most = np.minimum(np.maximum(widths // PANELS, NARROW_PANEL), PANEL_WIDTH)
        pieces = -(-widths // most)
        whole = np.repeat(np.arange(widths.size), pieces)
        skipped = (np.arange(whole.size) - running_sum(pieces)[whole]) * widths[whole] // pieces[whole]
        self.firsts = np.concatenate([singles, firsts[whole] + skipped, firsts[-1:]], dtype=np.int32)
        self.starts = np.concatenate([starts[:thin], starts[thin + whole] + skipped, starts[-1:]])
        self.heights = np.concatenate([counts[:thin], heights[whole] - skipped], dtype=np.int32)
        widths = self.firsts[thin + 1 :] - self.firsts[thin:-1]
        self.offsets = running_sum(counts[:thin], np.multiply(widths, self.heights[thin:], dtype=np.int64))
        self.widest = int(widths.max(initial=0))
        self.tallest = int(heights.max(initial=0))


def running_sum(*sizes: Indices) -> Indices:
    return np.concatenate([[0], *sizes], dtype=np.int64).cumsum()
