import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparseqp.kernels.dense import Cholesky, Gram
from sparseqp.machine import threads
from tests.kernels.samples import frozen, shuffled_run

each_order = pytest.mark.parametrize("order", [0, 1, 127, 128, 129, 256, 513, 700])


def definite(order):
    noise = np.random.default_rng(order).uniform(-1, 1, (order, order))
    return noise + noise.T + 2 * order * np.eye(order)


def worked(matrix, job_of, lanes):
    job = job_of(result := np.array(matrix, order="F"))
    with threads.limited(lanes):
        threads.run(job, 1.0)
    return result, job.failed


@each_order
def test_cholesky_reads_one_triangle_and_gives_the_same_bits_in_any_lanes(order):
    upper = np.where(np.tri(order, k=-1), np.nan, definite(order))
    factor, failed = worked(upper, Cholesky, 1)
    assert not failed
    assert_allclose(factor, np.linalg.cholesky(definite(order)).T, atol=1e-13)
    assert_array_equal(worked(upper, Cholesky, 3)[0], factor)


@pytest.mark.parametrize("at", [0, 127, 128, 399])
@pytest.mark.parametrize("lanes", [1, 4])
def test_a_negative_pivot_ends_every_lane(at, lanes):
    matrix = definite(400)
    matrix[at, at] = -1
    assert worked(matrix, Cholesky, lanes)[1]


@pytest.mark.parametrize("odd", [np.nan, np.inf])
def test_an_entry_that_is_not_finite_shows(odd):
    matrix = definite(300)
    matrix[5, 200] = odd
    factor, failed = worked(matrix, Cholesky, 2)
    assert failed or not np.isfinite(factor.diagonal()).all()


@each_order
@pytest.mark.parametrize("depth", [0, 1, 30])
def test_gram(order, depth):
    factor, unset = frozen(np.random.default_rng(0).standard_normal((depth, order))).T, np.full((order, order), np.nan)
    alone, shared = (np.triu(worked(unset, lambda matrix: Gram(matrix, factor), lanes)[0]) for lanes in (1, 3))
    assert_allclose(alone, np.triu(factor @ factor.T), atol=1e-12)
    assert_array_equal(shared, alone)


def test_the_order_of_the_tiles_changes_no_bit():
    matrix = np.asfortranarray(definite(1100))
    expected = worked(matrix, Cholesky, 1)[0]
    assert shuffled_run(Cholesky(matrix), np.random.default_rng(0)) > 0
    assert_array_equal(matrix, expected)
