from itertools import combinations, pairwise

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sparseqp.kernels import partition, symbolic
from sparseqp.kernels.trees import storage_order
from sparseqp.linalg.sparse.partition import Band
from tests.kernels.samples import filled, frozen, graphs, parts


def parents(pattern):
    return frozen([column.argmax() if column.any() else -1 for column in pattern.T], np.int32)


def ancestry(parent):
    """Entry (i, j) says whether i is j or above it."""
    above = np.eye(parent.size, dtype=bool)
    for j in np.flatnonzero(parent >= 0):
        above[parent[j]] |= above[j]
    return above


def trees(seed):
    """Each graph with a postordered elimination order, its tree and its counts."""
    for adjacent in graphs(rng := np.random.default_rng(seed)):
        order = rng.permutation(len(adjacent))
        parent = parents(filled(adjacent, order))
        order = frozen(order[np.argsort(symbolic.postorder(parent, parent))], np.int32)
        pattern = filled(adjacent, order)
        yield adjacent, order, parents(pattern), frozen(pattern.sum(0), np.int32)


def test_the_tree_and_its_postorder():
    for adjacent in graphs(rng := np.random.default_rng(0)):
        order, priority = (frozen(rng.permutation(len(adjacent)), np.int32) for _ in range(2))
        parent = frozen(symbolic.elimination_tree(*parts(adjacent)[:2], order), np.int32)
        assert_array_equal(parent, parents(filled(adjacent, order)))
        place = frozen(symbolic.postorder(parent, priority), np.int32)
        for j, below in enumerate(ancestry(parent)):
            assert sorted(place[below]) == list(range(place[j] + 1 - below.sum(), place[j] + 1))
            assert below.sum() == 1 or place[np.where(parent == j, priority, -1).argmax()] == place[j] - 1
        new_order, new_parent, moved = symbolic.renumbered(place, order, parent, priority)
        assert_array_equal([new_order[place], moved[place]], [order, priority])
        assert_array_equal(new_parent, parents(filled(adjacent, new_order)))


def test_column_counts():
    for adjacent, order, parent, counts in trees(1):
        assert_array_equal(symbolic.column_counts(*parts(adjacent)[:2], order, parent), counts)


@pytest.mark.parametrize("most", [-1, 0, 10, 1e9])
def test_thin_columns_have_only_thin_descendants(most):
    for _, _, parent, counts in trees(2):
        joined = (parent[:-1] == np.arange(1, parent.size)) & (counts[:-1] == counts[1:] + 1)
        run = np.cumsum(np.r_[0, ~joined])[: parent.size]
        heavy = np.bincount(run, counts * (counts + 1) / 2)[run] > most
        wide = np.isin(run, run[ancestry(parent) @ heavy])
        assert_array_equal(symbolic.thin_columns(parent, counts, most), ~wide)


@pytest.mark.parametrize("most", [-1, 10, 1e9])
@pytest.mark.parametrize(("free", "share"), [(0, 0), (8, 0.1)])
def test_the_layout_holds_the_factor(most, free, share):
    for adjacent, *tree in trees(3):
        graph, is_thin = parts(adjacent)[:2], symbolic.thin_columns(*tree[1:], most)
        place, (_, thin, _) = storage_order(*tree[1:], is_thin, np.zeros(is_thin.size, np.int32), 1)
        order, parent, counts = symbolic.renumbered(place, *tree)
        firsts = frozen(np.r_[:thin, symbolic.supernodes(parent, counts, thin, thin, free, share)], np.int32)
        pattern, nodes = filled(adjacent, order), list(pairwise(firsts))
        expected = [np.r_[max(low, thin) : high, np.flatnonzero(pattern[:, high - 1])] for low, high in nodes]
        heights = frozen([own.size for own in expected], np.int32)
        starts, offsets = (frozen(np.r_[0, sizes].cumsum(), np.int64) for sizes in (heights, heights * np.diff(firsts)))
        rows = frozen(symbolic.row_patterns(*graph, order, parent, firsts, starts, thin), np.int32)
        assert rows.tolist() == [i for own in expected for i in own]

        for (low, high), own in zip(nodes[thin:], expected[thin:], strict=True):
            stored = np.tri(own.size, high - low).sum()
            assert stored - counts[low:high].sum() - (high - low) <= free + share * stored

        stored = [(i, j) for node, own in zip(nodes, expected, strict=True) for j in range(*node) for i in own]
        assert set(zip(*pattern.nonzero(), strict=True)) <= set(stored)
        found = symbolic.entry_places(*graph, order, firsts, starts, heights, offsets, rows, thin)
        rank, entry_starts, places, _, targets = found
        sources = symbolic.lower_entries(*graph, frozen(range(graph[1].size)), order, rank).astype(int)
        assert_array_equal(entry_starts, np.searchsorted(np.sort(places), offsets))
        edges = np.argsort(order)[np.argwhere(adjacent)[:, ::-1]]
        assert sorted(sources) == np.flatnonzero(edges[:, 0] > edges[:, 1]).tolist()
        assert [stored[at] for at in places] == list(map(tuple, edges[sources]))
        assert [stored[at] for at in targets[:-1]] == [
            (b, a) for own in expected[:thin] for a, b in combinations(own, 2)
        ]

        owners = [np.searchsorted(firsts, own, "right") - 1 for own in expected]
        indptr, updates, above = symbolic.updates(firsts, starts, heights, rows, thin)
        assert above.tolist() == [min(own[own > s], default=-1) for s, own in enumerate(owners)][thin:]
        for target, (low, high) in enumerate(pairwise(indptr), thin):
            meeting = [(s, owners[s] == target) for s in range(thin, target)]
            assert updates[low:high].tolist() == [[s, at.argmax(), at.sum()] for s, at in meeting if at.any()]


@pytest.mark.parametrize("grain", [0, 4, 20])
def test_parts_are_whole_subtrees_as_large_as_allowed_and_are_stored_together(grain):
    for _, _, parent, counts in trees(4):
        weights, above = frozen(np.random.default_rng(0).integers(1, 4, parent.size)), ancestry(parent)
        in_top, below = partition.top_columns(parent, counts, weights, grain, Band(narrow=20, widest=-1))
        assert_array_equal(below, above @ weights)
        joined = (parent[:-1] == np.arange(1, parent.size)) & (counts[:-1] == counts[1:] + 1)
        run = np.cumsum(np.r_[0, ~joined])[: parent.size]
        assert_array_equal(in_top, np.isin(run, run[below > grain]))
        assert partition.heaviest_path(parent, weights) == (weights @ above).max(initial=0)

        part_of, count = partition.gather_parts(parent, counts, in_top, below, 6, 0)
        children = np.flatnonzero(parent >= 0)
        assert_array_equal(part_of == count, in_top)
        assert ((part_of[parent[children]] == part_of[children]) | in_top[parent[children]]).all()
        assert (np.bincount(part_of, weights)[: count - 1] >= 6).all()

        is_thin = symbolic.thin_columns(parent, counts, 10)
        place, edges = storage_order(parent, counts, is_thin, part_of, count + 1)
        assert (place[children] < place[parent[children]]).all() and sorted(place) == list(range(parent.size))
        assert_array_equal(np.searchsorted(edges, place, "right") - 1, part_of + (count + 1) * (is_thin == 0))


def test_the_halves_of_a_band_are_parts_whatever_they_weigh():
    parent = frozen([*range(1, 300), 600, *range(301, 601), -1], np.int32)
    counts = frozen([2] * 600 + [0], np.int32)
    in_top = partition.top_columns(parent, counts, frozen(np.ones(601)), 10, Band(narrow=20, widest=128))[0]
    assert np.flatnonzero(in_top).tolist() == [600]
