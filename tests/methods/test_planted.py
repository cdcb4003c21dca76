"""One grid of planted problems, against every method that takes them."""

import numpy as np
import pytest

from sparseqp import Problem, solve
from tests.planted import METHODS, OUTCOMES, fault, planted

PAIRS = [(structure, method) for structure, methods in METHODS.items() for method in methods]


@pytest.mark.parametrize("status", OUTCOMES)
@pytest.mark.parametrize(("structure", "method"), PAIRS)
def test_the_planted_answer_is_found(structure, method, status):
    for seed in range(12 if status == "optimal" else 5):
        case = planted(seed, structure, status)
        assert fault(case, solve(case.problem, method)) is None, seed


@pytest.mark.parametrize("status", OUTCOMES)
@pytest.mark.parametrize(("structure", "method"), PAIRS)
def test_the_same_beyond_the_dense_sizes(structure, method, status):
    case = planted(3, structure, status, n=130)
    assert fault(case, solve(case.problem, method)) is None


@pytest.mark.parametrize("status", OUTCOMES)
@pytest.mark.parametrize("structure", METHODS)
def test_rescaling_by_up_to_1e8_changes_nothing(structure, status):
    for seed in range(20):
        case = planted(seed, structure, status, spread=8)
        assert fault(case, solve(case.problem)) is None, seed


@pytest.mark.parametrize("structure", METHODS)
def test_permuting_changes_nothing(structure):
    for seed in range(10):
        case, rng = planted(seed, structure), np.random.default_rng(seed)
        p = case.problem
        i, j = rng.permutation(p.l.size), rng.permutation(p.q.size)
        mixed = Problem(p.P[j][:, j], p.q[j], p.A[i][:, j], p.l[i], p.u[i], p.lb[j], p.ub[j])
        assert fault(case._replace(problem=mixed), solve(mixed)) is None, seed


@pytest.mark.parametrize("structure", METHODS)
def test_auto_ends_on_an_exact_active_set(structure):
    for seed in range(15):
        p = planted(seed, structure, n=60).problem
        result = solve(p)
        rows, bounds, Ax = result.active_rows, result.active_bounds, p.A @ result.x
        assert not result.y[rows == 0].any() and not result.z[bounds == 0].any()
        assert np.array_equal(result.x[bounds != 0], np.where(bounds > 0, p.ub, p.lb)[bounds != 0])
        assert Ax[rows != 0] == pytest.approx(np.where(rows > 0, p.u, p.l)[rows != 0], abs=1e-9)
