"""Answers that only their own last digits could fail."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

from sparseqp import Problem, solve


def exact_dot(a, b):
    return sum(Fraction(one) * Fraction(other) for one, other in zip(a, b, strict=True))


@pytest.mark.parametrize("seed", range(5))
def test_an_absolute_gap_is_reached_although_the_objective_is_rounded_more_coarsely(seed):
    rng, n, m = np.random.default_rng(seed), 300, 100
    A = sp.csr_array(rng.random((m, n)) * (rng.random((m, n)) < 0.03) + np.eye(m, n))
    x, y = 1e4 * rng.standard_normal(n), 10 ** rng.uniform(-2, 4, m)
    q, b = -(x + A.T @ y), A @ x
    result = solve(Problem(sp.eye_array(n), q, A, b, b), eps_abs=1e-9, eps_rel=0)
    assert result.status == "optimal" and np.spacing(abs(result.objective)) > 1e-7
    assert abs(exact_dot(result.x, result.x) + exact_dot(q, result.x) + exact_dot(b, result.y)) <= 1e-9
    assert np.abs(result.x - x).max() <= 1e-9 and np.abs(result.y - y).max() <= 1e-9
