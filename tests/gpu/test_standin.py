"""The stand-in has CuPy's traps. Those that CuPy documents are asserted of real hardware too."""

from importlib import import_module

import numpy as np
import pytest

INDEFINITE = np.array([[1.0, 2.0], [2.0, 1.0]])


@pytest.mark.parametrize(
    "mix", [np.asarray, lambda a: a + np.ones(2), lambda a: a @ np.ones(2)], ids=["convert", "add", "multiply"]
)
def test_implicit_transfers_are_refused(cupy, mix):
    with pytest.raises(TypeError):
        mix(cupy.asarray(np.ones(2)))


def test_a_reduction_stays_on_the_device(cupy):
    vector = cupy.asarray(np.array([3.0, 4.0]))
    square = vector @ vector
    assert isinstance(square, cupy.ndarray) and square.shape == () and float(square) == 25


def test_cholesky_raises_only_when_asked(cupy):
    assert cupy.linalg.cholesky(cupy.asarray(INDEFINITE)).shape == (2, 2)
    with import_module("cupyx").errstate(linalg="raise"), pytest.raises(np.linalg.LinAlgError):
        cupy.linalg.cholesky(cupy.asarray(INDEFINITE))


def test_a_zero_pivot_does_not_raise(cupy):
    solve = import_module("cupyx.scipy.linalg").solve_triangular
    assert not np.isfinite(solve(cupy.zeros((2, 2), order="F"), cupy.asarray(np.ones(2))).get()).any()


def test_the_stand_in_refuses_host_indices_and_single_precision(ledger):
    cupy = import_module("cupy")
    with pytest.raises(TypeError):
        cupy.zeros(3)[np.array([0])]
    with pytest.raises(TypeError):
        cupy.asarray(np.ones(2, np.float32))


def test_the_stand_in_counts_transfers(ledger):
    matrix = import_module("cupy").asarray(INDEFINITE)
    matrix[0].get()
    float(matrix[0, 0])
    assert (ledger.uploads, ledger.downloads) == ([(2, 2)], [(2,), ()])
