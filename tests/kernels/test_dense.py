import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparseqp.kernels.dense import Blocks
from sparseqp.machine.threads import in_lanes
from tests.kernels.samples import frozen

each_order = pytest.mark.parametrize("order", [0, 1, 127, 128, 129, 256, 400])


def definite(order):
    noise = np.random.default_rng(order).uniform(-1, 1, (order, order))
    return noise + noise.T + 2 * order * np.eye(order)


def worked(matrix, work, lanes):
    blocks = Blocks(result := np.array(matrix, order="F"))
    in_lanes(lambda _: work(blocks), lanes, blocks.cancel)
    return result, blocks.cancelled


@each_order
def test_cholesky_reads_one_triangle_and_gives_the_same_bits_in_any_lanes(order):
    upper = np.where(np.tri(order, k=-1), np.nan, definite(order))
    factor, cancelled = worked(upper, Blocks.cholesky, 1)
    assert not cancelled
    assert_allclose(factor, np.linalg.cholesky(definite(order)).T, atol=1e-13)
    assert_array_equal(worked(upper, Blocks.cholesky, 3)[0], factor)


@pytest.mark.parametrize("at", [0, 127, 128, 399])
@pytest.mark.parametrize("lanes", [1, 4])
def test_a_negative_pivot_ends_every_lane(at, lanes):
    matrix = definite(400)
    matrix[at, at] = -1
    assert worked(matrix, Blocks.cholesky, lanes)[1]


@pytest.mark.parametrize("odd", [np.nan, np.inf])
def test_an_entry_that_is_not_finite_shows(odd):
    matrix = definite(300)
    matrix[5, 200] = odd
    factor, cancelled = worked(matrix, Blocks.cholesky, 2)
    assert cancelled or not np.isfinite(factor.diagonal()).all()


@each_order
@pytest.mark.parametrize("depth", [0, 1, 30])
def test_gram(order, depth):
    factor, unset = frozen(np.random.default_rng(0).standard_normal((depth, order))).T, np.full((order, order), np.nan)
    alone, shared = (np.triu(worked(unset, lambda blocks: blocks.gram(factor), lanes)[0]) for lanes in (1, 3))
    assert_allclose(alone, np.triu(factor @ factor.T), atol=1e-12)
    assert_array_equal(shared, alone)


def test_a_cancelled_product_is_not_finished():
    blocks = Blocks(matrix := np.asfortranarray(definite(300)))
    blocks.cancel()
    blocks.gram(np.ones((300, 2), order="F"))
    assert blocks.cancelled and matrix[-1, -1] == definite(300)[-1, -1]
