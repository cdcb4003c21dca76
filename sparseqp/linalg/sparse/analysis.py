"""The ordering of one pattern, and what its factor will cost."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Indices, Mask, dot
from sparseqp.kernels import graphs, symbolic, trees
from sparseqp.kernels.minimum_degree import minimum_degree
from sparseqp.linalg import costs
from sparseqp.linalg.sparse.dissection import nested_dissection
from sparseqp.linalg.sparse.graph import Graph
from sparseqp.linalg.sparse.layout import Layout
from sparseqp.linalg.sparse.partition import BAND
from sparseqp.linalg.sparse.schedule import Schedules

SHORT = 50  # entries: a longer column is left to minimum degree, as its products would cost more than that
LONGER = 1.5  # times the mean length of its rows: so is such a column, which would fill in too much
# Minimum degree's time grows with the sum of the squared degrees. Past this sum for each entry, long rows go last.
WORK_PER_ENTRY = 75
LONG = 10  # times the mean degree: no shorter row goes last
DISSECTION_SAVES = 0.5  # the share of the flops, typically, where they are many
LEAST_FILL = 10  # times the graph's edges: a factor with fewer entries has little fill for dissection to save
# A flat mesh's factor has so many times the square of its separator in entries, and its cube in flops. A graph with
# fewer levels than this has fewer separators, and less in proportion.
MESH_ENTRIES, MESH_FLOPS, MESH_LEVELS = 30, 20, 100
TURNING_SHARE = 0.25  # of an ordering's cost: what it takes to move a band's root to its middle
PRICED_FRONT = 3000  # rows: from here the rest of the ordering changes little of the price, and waits for a factor
LARGEST_FRONT = 50_000  # rows: its factor takes 10 GB and a quarter of an hour, so a better ordering is of no use


class Tree(NamedTuple):
    """An elimination order, with each column's parent and its entries below the diagonal."""

    order: Indices
    parent: Indices
    counts: Indices
    entries: int
    flops: float

    @classmethod
    def of(cls, graph: Graph, order: Indices) -> Tree:
        parent = symbolic.elimination_tree(*graph, order)
        order, parent, _ = symbolic.renumbered(symbolic.postorder(parent, parent), order, parent, parent)
        counts = symbolic.column_counts(*graph, order, parent)
        return cls(order, parent, counts, int(counts.sum(dtype=np.int64)), float(np.square(counts, dtype=float).sum()))

    def from_both_ends(self, graph: Graph) -> Tree:
        """A band, or a model of many periods, is eliminated from one end, and each column waits for the last. Move
        the root to the middle, which gives two independent halves and no more fill (Liu, "Reordering sparse matrices
        for parallel elimination")."""
        path = trees.longest_path(self.parent)
        is_long = BAND.narrow * path.size >= self.order.size
        if not (is_long and path.size >= BAND.narrow * (1 + self.counts[path].max())):
            return self
        upper = path[trees.diameter(self.parent) // 2 :]
        if upper.size < path.size / 4:  # the root is near the middle already
            return self
        last_met_first = np.argsort(-trees.first_contacts(*graph, self.order, self.parent, upper), kind="stable")
        return Tree.of(graph, np.concatenate([np.delete(self.order, upper), self.order[upper[last_met_first]]]))


class Analysis:
    """The nodes marked `first`, no two of them neighbours, go first; the rest is ordered by minimum degree.

    Nested dissection is tried once the factorisations that are asked for would repay it.
    """

    def __init__(self, graph: Graph, first: Mask | None, poll: Callable[[], None]) -> None:
        self.graph = graph
        self.first = first
        self._kept = None if first is None or not first.any() else np.flatnonzero(~first).astype(np.int32)
        rest = self._rest()
        self._dissection_cost = costs.dissection(rest.order, rest.indices.size)
        self._edges = rest.indices.size // 2
        self._long = _long_rows(rest)
        self.tree = self._by_minimum_degree(rest, PRICED_FRONT, poll)
        self._is_cut_short = self.tree.counts.max(initial=0) > PRICED_FRONT + np.count_nonzero(self._long)
        self._schedules: Schedules | None = None
        self._expected = 0
        self._dissected = False

    def _rest(self) -> Graph:
        """What is left once the first nodes are eliminated. It is seldom wanted twice, so it is not kept."""
        if self.first is None or self._kept is None:
            return self.graph
        degrees = self.graph.degrees[self.first]
        most = min(self.graph.indices.size + int(degrees @ degrees), self._kept.size**2)
        return Graph(*graphs.eliminated_graph(*self.graph, self._kept, most))

    def _by_minimum_degree(self, rest: Graph, largest_front: int, poll: Callable[[], None]) -> Tree:
        return self._tree_of(minimum_degree(*rest, self._long.view(np.uint8), largest_front, poll))

    def _tree_of(self, order: Indices) -> Tree:
        if self.first is not None and self._kept is not None:
            order = np.concatenate([np.flatnonzero(self.first), self._kept[order]], dtype=np.int32)
        return Tree.of(self.graph, order)

    def matches(self, graph: Graph, first: Mask | None) -> bool:
        return all(map(np.array_equal, (*graph, first), (*self.graph, self.first)))  # type: ignore[arg-type]

    @property
    def factor_cost(self) -> float:
        return costs.sparse_factor(self.graph.order, self.tree.entries, self.tree.flops)

    @property
    def solve_cost(self) -> float:
        return costs.sparse_solve(self.graph.order, self.tree.entries)

    def expect(self, factorisations: int, poll: Callable[[], None]) -> None:
        """Prepare for so many factorisations in all."""
        self._expected = max(self._expected, factorisations)
        if factorisations and self._is_cut_short:
            self.tree = self._by_minimum_degree(self._rest(), LARGEST_FRONT, poll)
            self._schedules = None
            self._is_cut_short = False
        saving = DISSECTION_SAVES * costs.FLOP * self.tree.flops * self._expected
        if self._dissected or saving < self._dissection_cost or self.tree.entries < LEAST_FILL * self._edges:
            return
        order = self._dissection(poll)
        self._dissected = True
        if order is not None and (tree := self._tree_of(order)).flops < self.tree.flops:
            self.tree = tree
            self._schedules = None

    def _dissection(self, poll: Callable[[], None]) -> Indices | None:
        short = np.flatnonzero(~self._long).astype(np.int32)
        graph = Graph(*graphs.subgraph(*self._rest(), short)) if self._long.any() else self._rest()
        order = nested_dissection(graph, poll) if graph.indices.size else None
        return None if order is None else np.concatenate([short[order], np.flatnonzero(self._long)], dtype=np.int32)

    @property
    def schedules(self) -> Schedules:
        if self._schedules is None:
            turning = TURNING_SHARE * costs.ordering(self.graph.order, self.graph.indices.size)
            repays = self._expected * self.solve_cost >= turning
            tree = self.tree.from_both_ends(self.graph) if repays else self.tree
            self._schedules = Schedules(Layout(self.graph, *tree))
        return self._schedules

    @property
    def layout(self) -> Layout:
        return self.schedules.layout


def first_nodes(graph: Graph, weak: Mask, variables: int) -> Mask:
    """The nodes to eliminate in bulk, before the ordering. `weak` marks those with only a regularisation as a pivot."""
    return graphs.first_nodes(*graph, weak.view(np.uint8), variables, SHORT, LONGER)


def _long_rows(graph: Graph) -> Mask:
    degrees = graph.degrees
    long = np.sort(degrees[degrees > LONG * graph.indices.size / max(graph.order, 1)]).astype(np.float64)
    excess = np.cumsum(long**2) > WORK_PER_ENTRY * graph.indices.size
    return degrees > (long[excess.argmax()] / 2 if excess.any() else np.inf)


def guessed_fill(graph: Graph) -> tuple[float, float]:
    """A guess at a factor's entries and flops that takes one pass and no ordering. For a tree it is far too high."""
    degrees = graph.degrees
    longest = int(LONG * graph.indices.size / max(graph.order, 1))
    sizes, separators = graphs.middle_levels(*graph, longest)
    squares = separators**2 * np.minimum(sizes / (MESH_LEVELS * separators), 1.0)
    long = degrees[degrees > longest]
    border = np.minimum(sizes * (long.sum() / max(graph.order, 1)), long.size) / 2  # the long rows in each column
    entries = MESH_ENTRIES * squares.sum() + dot(sizes, border) + long.size**2 / 2
    return float(entries), MESH_FLOPS * dot(squares, separators) + dot(sizes, border**2) + long.size**3 / 3
