import pickle

import numpy as np
import pytest

import sparseqp
from sparseqp import InputError, NonConvexError, Problem, Solver, certify, solve

P, Q = -np.array([[2.0, 0.5], [0.5, 4.0]]), np.array([3.0, 5.0])
ROW = np.ones((1, 2))


def value(x, P=P, q=Q, offset=7.0):
    return x @ P @ x / 2 + q @ x + offset


@pytest.mark.parametrize(
    ("build", "limits"),
    [(Problem, {"A": ROW, "u": 1}), (Problem.equality, {"A": ROW, "b": 1}), (Problem.simplex, {"groups": [0, 0]})],
)
def test_the_objective_is_as_written(build, limits):
    problem = build(P, Q, **limits, offset=7, maximize=True)
    result = solve(problem)
    assert result.x == pytest.approx([0.3, 0.7]) and result.objective == pytest.approx(value(result.x))
    assert certify(problem, result).objective == result.objective


def test_a_multiplier_is_what_a_looser_limit_gains():
    tight, loose = (solve(Problem(P, Q, ROW, u=u, maximize=True)) for u in (1, 1.0001))
    assert (loose.objective - tight.objective) / 0.0001 == pytest.approx(tight.y[0], rel=1e-3)


def through(ending, problem, folder):
    if ending == "pickle":
        return pickle.loads(pickle.dumps(problem))
    sparseqp.write(problem, folder / f"plan.{ending}")
    return sparseqp.read(folder / f"plan.{ending}")


@pytest.mark.parametrize("ending", ["pickle", "npz", "qps"])
@pytest.mark.parametrize("sign", [1, -1], ids=["maximize", "objective_sign"])
def test_updates_have_the_sign_that_the_arguments_had(sign, ending, tmp_path):
    sense = {"maximize": True} if sign == 1 else {"objective_sign": -1}
    solver = Solver(through(ending, Problem(sign * P, sign * Q, offset=sign * 7, **sense), tmp_path))
    best = np.linalg.solve(-P, Q)
    assert solver.solve().objective == pytest.approx(value(best))
    solver.update(P=sign * 2 * P, q=sign * Q[::-1], offset=sign * 3)
    best = np.linalg.solve(-2 * P, Q[::-1])
    assert solver.solve().objective == pytest.approx(value(best, 2 * P, Q[::-1], 3))


def test_gradients_are_for_the_data_as_written():
    def loss(P, q):
        return solve(Problem(P, q, maximize=True)).x[0]

    solver, step = Solver(Problem(P, Q, maximize=True)), 1e-6
    solver.solve()
    gradients = solver.gradients([1, 0], full=True)
    assert gradients.q.sum() == pytest.approx((loss(P, Q + step) - loss(P, Q)) / step, rel=1e-4)
    assert gradients.P.sum() == pytest.approx((loss(P + step, Q) - loss(P, Q)) / step, rel=1e-4)


def test_an_objective_without_a_maximum():
    assert solve(Problem(None, [1], lb=0, maximize=True)).objective == np.inf
    with pytest.raises(NonConvexError, match="only a concave objective can be maximised"):
        solve(Problem(-P, Q, lb=0, ub=1, maximize=True))


def test_slips_are_refused():
    with pytest.raises(InputError, match="not both"):
        Problem(P, Q, maximize=True, objective_sign=-1)
    with pytest.raises(InputError, match="True or False"):
        Problem(P, Q, maximize="no")
    with pytest.raises(InputError, match=r"Problem\(\.\.\., maximize=True\)"):
        solve(Problem(P, Q), maximize=True)
    with pytest.raises(InputError, match="cannot be part of an objective that is maximised"):
        Solver(Problem(P, Q, maximize=True)).update(G=np.eye(2))
