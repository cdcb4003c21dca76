import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import sparseqp
from sparseqp import InputError, Problem, Solver, solve

RNG = np.random.default_rng(0)
G, B = RNG.standard_normal((7, 3)), RNG.standard_normal(7)
WEIGHTS = np.array([0.0, 1, 2, 3, 0.5, 9, 1])
FORMS = [np.array, sp.csr_array, aslinearoperator]


def fit(G=G, b=B, weights=WEIGHTS):
    return np.linalg.solve(G.T @ (weights[:, None] * G), G.T @ (weights * b))


@pytest.mark.parametrize("form", FORMS)
def test_each_squared_residual_counts_by_its_weight(form):
    result = solve(pickle.loads(pickle.dumps(Problem.least_squares(form(G), B, weights=WEIGHTS))))
    assert result.x == pytest.approx(fit(), abs=1e-7)
    assert result.objective == pytest.approx(WEIGHTS @ (G @ fit() - B) ** 2 / 2)


@pytest.mark.parametrize("form", FORMS)
def test_updates_take_unweighted_data(form):
    solver, data = Solver(Problem.least_squares(form(G), B, weights=WEIGHTS)), {}
    for name, value in (("b", B[::-1]), ("weights", WEIGHTS[::-1]), ("G", G[::-1] + 1)):
        solver.solve()
        data[name] = value
        solver.update(**{name: form(value) if name == "G" else value})
        assert solver.solve().x == pytest.approx(fit(**data), abs=1e-7)
    solver.update(weights=None)
    assert solver.solve().x == pytest.approx(fit(**data | {"weights": np.ones(7)}), abs=1e-7)


@pytest.mark.parametrize("name", ["G", "b", "weights"])
def test_gradients_are_for_the_unweighted_data(name):
    solver = Solver(Problem.least_squares(G, B, weights=WEIGHTS))
    solver.solve()
    given = {"G": G, "b": B, "weights": WEIGHTS}[name]
    step = 1e-7 * np.random.default_rng(1).random(given.shape)
    change = fit(**{name: given + step})[0] - fit()[0]
    assert (getattr(solver.gradients([1, 0, 0]), name) * step).sum() == pytest.approx(change, rel=1e-4)


@pytest.mark.parametrize("form", FORMS[:2])
def test_an_archive_keeps_the_weights(form, tmp_path):
    sparseqp.write(Problem.least_squares(form(G), B, weights=WEIGHTS), tmp_path / "fit.npz")
    solver = Solver(sparseqp.read(tmp_path / "fit.npz"))
    assert solver.solve().x == pytest.approx(fit())
    solver.update(weights=WEIGHTS[::-1])
    assert solver.solve().x == pytest.approx(fit(weights=WEIGHTS[::-1]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"weights": -WEIGHTS}, r"weights\[1\] is -1.0"),
        ({"weights": [1, 2]}, "weights must have 7 entries"),
        ({"weights": np.inf}, "must be finite"),
        ({"weights": 1e300, "b": 1e300}, "overflows"),
        ({"G": G[:4], "b": B[:4]}, "needs new weights"),
        ({"G": None, "weights": 1}, "there is no G"),
    ],
)
def test_bad_weights_change_nothing(changes, message):
    solver = Solver(Problem.least_squares(G, B, weights=WEIGHTS))
    with pytest.raises(InputError, match=message):
        solver.update(**changes)
    assert solver.solve().x == pytest.approx(fit())
