from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from sparseqp import Problem, solve
from sparseqp.linalg.context import Context
from sparseqp.model import Guess, Point
from sparseqp.presolve.reduce import Reduction
from sparseqp.presolve.scale import Scaling
from sparseqp.solver import describe
from sparseqp.solver.pipeline import matrices_of, model_of
from tests.planted import is_confirmed, kkt_error, planted

INF = np.inf


def test_every_reduction_at_once():
    rows = [
        ([2, 0, 0, 0], 2, 2),  # fixes x0
        ([1, -1, 0, 0], 3, 3),  # then fixes x1
        ([0, 1, -2, 0], -INF, -4),  # then bounds x2
        ([0, 0, 0, 0], -1, 1),
        ([1, 1, 1, 1], -INF, INF),
        ([0, 0, 1, 1], 0, 9),
        ([5, 0, -3, -3], -INF, -4),  # a tighter copy of the row above
    ]
    problem = Problem(np.eye(4), [0, 0, 5, 0], *zip(*rows, strict=True))
    result = solve(problem)
    assert describe(problem)[2:] == (2, 1)
    assert result.x == pytest.approx([1, -2, 1, 2]) and kkt_error(problem, result) < 1e-14
    assert not result.z.any() and result.active_rows[2:].tolist() == [1, 0, 0, 0, 1]


@pytest.mark.parametrize(
    ("A", "l", "u"),
    [
        ([[0, 0]], [1], [2]),
        ([[1, 0]], [11], [INF]),
        ([[1, 0], [-2, 0]], [3, -4], [INF, INF]),
        ([[1, 0], [1, 1], [0, 3]], [1, 5, -INF], [1, INF, 6]),
        ([[1, 2], [-2, -4]], [3, -5], [INF, INF]),
        ([[1, 0], [0, 1], [1, 1]], [1, 1, 3], [1, 1, 3]),
    ],
)
def test_crossed_limits_give_a_certificate_without_any_iteration(A, l, u):
    problem = Problem(np.eye(2), [0, 0], A, l, u, -10, 10)
    result = solve(problem)
    assert (result.status, result.iterations) == ("infeasible", 0) and is_confirmed(problem, result)


def test_limits_that_cross_by_rounding_meet():
    result = solve(Problem([[1]], [0], [[10], [1]], [3, -INF], [INF, 0.7 - 0.4]))
    assert result.status == "optimal" and result.x == pytest.approx([0.3])


def test_scaling_balances_and_is_undone_to_the_last_bit():
    problem, rng = planted(1, n=20, spread=8).problem, np.random.default_rng(0)
    scaling = Scaling(model_of(problem, matrices_of(problem, Context())))
    point = Point(rng.random(20), rng.random(problem.l.size), rng.random(20))
    assert all(map(np.array_equal, scaling.restore(scaling.apply(Guess(point, None)).point), point))
    assert 1 / 16 <= abs(scaling.model.A).max() <= 16


def weakly_driven_modes(rng, spread, modes=40, periods=40):
    """Damp a vibrating structure whose modes, all but the first, barely feel the input or show in the output."""
    angles = rng.uniform(0.05, 2, modes)
    turn = sp.block_diag([0.99 * np.array([[np.cos(a), np.sin(a)], [-np.sin(a), np.cos(a)]]) for a in angles])
    drive, sense = 10 ** rng.uniform(-8, -4, (2, 2 * modes))
    drive[:2], sense[:2] = 0.1, 1.0
    each, states = sp.eye_array(periods), 2 * modes * periods
    dynamics = sp.eye_array(states) - sp.kron(sp.eye_array(periods, k=-1), turn)
    A = sp.block_array([[dynamics, -sp.kron(each, drive[:, None]), None], [sp.kron(each, sense[None]), None, -each]])
    b = 3.0 * (np.arange(A.shape[0]) < 2)
    weights = np.repeat([0, 1e-3, 1], [states, periods, periods])
    ub = np.repeat([INF, 1, INF], [states, periods, periods])
    rows, columns = (10 ** rng.uniform(-spread, spread, size) for size in A.shape)
    A = sp.diags_array(rows) @ A @ sp.diags_array(columns)
    P = sp.diags_array(weights * columns**2)
    return Problem(P, np.zeros(ub.size), A, rows * b, rows * b, -ub / columns, ub / columns)


@pytest.mark.parametrize("spread", [2, 3])
def test_many_weak_couplings_do_not_decide_the_scaling(spread):
    natural, other = (solve(weakly_driven_modes(np.random.default_rng(0), s), max_iter=60) for s in (0, spread))
    assert natural.status == other.status == "optimal" and other.objective == pytest.approx(natural.objective)


@pytest.mark.parametrize("origin", [0.0, 1e6, 1e12])
def test_a_crossing_is_seen_wherever_the_origin_is(origin):
    """x1 is fixed, and then x0 - x1 >= 1 asks half a unit more than x0's bound gives."""
    problem = Problem(np.eye(2), [0, 0], [[1, -1]], 1, INF, origin, [origin + 0.5, origin])
    reduction = Reduction(model_of(problem, matrices_of(problem, Context())))
    assert reduction.severity > 1 and reduction.conflict.tolist() == [-1]


def test_a_model_without_reductions_is_passed_on_until_its_limits_allow_one():
    problem = Problem(np.eye(3), [0, 0, 0], [[1, 1, 0], [0, 1, 1]], -1, 1, -1, 1)
    model = model_of(problem, matrices_of(problem, Context()))
    assert Reduction(model).model is model
    assert Reduction(replace(model, lb=np.array([1.0, -1, -1]))).model.A.shape == (1, 2)
    assert Reduction(model).model is model
