"""The problems that multigrid would take are solved without PyAMG too."""

import sys

import numpy as np
import pytest
import scipy.sparse as sp

from sparseqp import Problem, solve
from sparseqp.gallery.parts import laplacian
from sparseqp.linalg.iterative import multigrid
from tests.planted import kkt_error


@pytest.fixture(autouse=True)
def no_pyamg(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyamg", None)


def test_no_matrix_suits_multigrid():
    assert not multigrid.suits(laplacian(40, 2))


def test_minres_on_a_mesh():
    side = 50
    q = np.random.default_rng(0).standard_normal(side**2)
    problem = Problem.equality(laplacian(side, 2), q, sp.eye_array(1, side**2), [1.0])
    result = solve(problem, "minres")
    assert result.status == "optimal"
    assert kkt_error(problem, result) <= 1e-7
