import gc
import pickle
import weakref

import numpy as np
import pytest

from sparseqp import InputError, NonConvexError, Problem, Solver, gallery, solve
from tests.planted import GENERAL_METHODS, METHODS, OUTCOMES, is_confirmed, planted

PARTS = ("P", "q", "A", "l", "u", "lb", "ub")


def random_update(rng, p):
    n, kind = p.q.size, rng.integers(7)
    other = planted(rng.integers(10**6), rng.choice(list(METHODS)), rng.choice(OUTCOMES, p=[0.7, 0.2, 0.1]), n).problem
    if kind == 0:
        return {"q": p.q + rng.standard_normal(n)}
    if kind == 1:
        return {"l": p.l - rng.integers(2, size=p.l.size), "ub": np.where(rng.random(n) < 0.3, np.inf, p.ub)}
    if kind == 2:
        return {"A": 2 * p.A, "l": 2 * p.l, "u": 2 * p.u, "P": p.P + np.eye(n)}
    names = [("P",), ("A", "l", "u"), ("lb", "ub"), PARTS][kind - 3]
    return {name: getattr(other, name) for name in names}


@pytest.mark.parametrize("method", GENERAL_METHODS)
def test_a_long_sequence_of_updates_agrees_with_cold_solves(method):
    rng, statuses = np.random.default_rng(1), set()
    solver = Solver(planted(0, n=9).problem, method=method)
    for step in range(120):
        solver.update(**random_update(rng, solver.problem))
        warm, cold = solver.solve(), solve(solver.problem)
        assert warm.status == cold.status and is_confirmed(solver.problem, warm), step
        assert warm.objective == pytest.approx(cold.objective, rel=1e-6, abs=1e-6), step
        statuses.add(warm.status)
    assert statuses == set(OUTCOMES)


@pytest.mark.parametrize(
    "problem", [gallery.control(8, 60), gallery.portfolio(8000, 20), gallery.svm(800, 20), gallery.lasso(900, 60)]
)
def test_a_small_change_takes_far_fewer_factorisations(problem):
    solver, rng = Solver(problem), np.random.default_rng(0)
    cold = solver.solve()
    solver.update(q=problem.q * (1 + 1e-4 * rng.standard_normal(problem.q.size)))
    warm = solver.solve()
    assert warm.status == "optimal" and warm.factorisations <= cold.factorisations / 2


@pytest.mark.parametrize("problem", [gallery.control(8, 60), gallery.fantasia(3000, 30), gallery.obstacle(9, 2)])
def test_unchanged_data_need_no_factorisation(problem):
    solver = Solver(problem)
    first = solver.solve()
    solver.update(q=problem.q.copy(), P=problem.P.copy())
    again = solver.solve()
    assert (again.status, again.factorisations) == ("optimal", 0) and np.array_equal(again.x, first.x)


def test_an_unchanged_face_keeps_its_factor():
    solver = Solver(gallery.control(8, 60))
    solver.solve()
    solver.update(q=solver.problem.q * (1 + 1e-7))
    assert solver.solve().factorisations == 0


@pytest.mark.parametrize(
    "problem",
    [
        gallery.control(8, 60),
        gallery.isotonic(30),
        gallery.svm(1000, 30),
        gallery.lasso(500, 100),
        gallery.trend_filtering(1000),
    ],
    ids=repr,
)
@pytest.mark.parametrize("size", [0, 100])
def test_a_useless_start_costs_little(problem, size):
    result = solve(problem, start=size * np.random.default_rng(0).standard_normal(problem.q.size))
    # A route that wins from scratch may count a few small factors, where the interior method counts whole ones.
    from_scratch = max(solve(problem, method).factorisations for method in ("auto", "interior_point"))
    assert result.status == "optimal" and result.factorisations <= 1.5 * from_scratch


@pytest.mark.parametrize("changes", [{"q": [1, 2, 3]}, {"q": [5, 5], "lb": 9}, {"A": np.eye(2)}, {"b": 1}])
def test_a_refused_update_changes_nothing(changes):
    problem = Problem(np.eye(2), [1, -1], [[1, 1]], 0, 1, ub=2)
    solver = Solver(problem)
    result = solver.solve()
    with pytest.raises(InputError):
        solver.update(**changes)
    assert solver.problem is problem and solver.result is result


def test_a_nonconvex_update_is_refused():
    solver = Solver(Problem(np.eye(2), [1, -1]))
    with pytest.raises(NonConvexError):
        solver.update(P=np.diag([1, -1]))
    assert solver.solve().x == pytest.approx([-1, 1])


def test_convexity_is_checked_again_when_an_equality_is_relaxed():
    solver = Solver(Problem.equality(np.diag([3, -1]), [-4, 0], [[1, -1]], 0))
    assert solver.solve().status == "optimal"
    with pytest.raises(NonConvexError):
        solver.update(u=[1])
        solver.solve()


@pytest.mark.parametrize("problem", [gallery.control(8, 60), gallery.fantasia(3000, 30), gallery.obstacle(9, 2)])
def test_factors_are_freed_without_the_cycle_collector(problem):
    gc.disable()
    try:
        solver = Solver(problem)
        solver.solve()
        matrices = weakref.ref(solver._memory.matrices)
        del solver
        assert matrices() is None
    finally:
        gc.enable()


def farm():
    names = {"row_names": ["demand", "land"]}
    return Problem(np.eye(2), [0, 0], [[2, 1], [1, 1]], [1, -np.inf], [np.inf, 9], 0, 4, **names)


@pytest.mark.parametrize(
    ("changes", "names"),
    [
        ({"l": [2, 0]}, ("demand", "land")),
        ({"A": [[2.5, 1], [1, 1]]}, ("demand", "land")),
        ({"A": [[1, 1], [2, 1]]}, None),
        ({"A": [[1, 0], [1, 1]]}, None),
        ({"A": [[1, 0]], "l": 0, "u": 1}, None),
        ({"A": [[1, 0]], "l": 0, "u": 1, "row_names": ["water"]}, ("water",)),
        ({"row_names": ["a", "b"]}, ("a", "b")),
        ({"row_names": None}, None),
    ],
)
def test_row_names_last_as_long_as_their_rows(changes, names):
    solver = Solver(farm())
    solver.update(**changes)
    assert solver.problem.row_names == names


def test_new_names_keep_the_result_and_a_new_offset_moves_the_objective():
    solver = Solver(farm())
    result = solver.solve()
    solver.update(row_names=["a", "b"])
    assert solver.result is result
    solver.update(offset=7)
    assert solver.result is None and solver.solve().objective == pytest.approx(result.objective + 7)
    for changes in ({"offset": np.nan}, {"row_names": ["a"]}):
        with pytest.raises(InputError, match=next(iter(changes))):
            solver.update(**changes)


def test_settings_for_one_call():
    solver = Solver(gallery.control(4, 10), method="interior_point")
    assert solver.solve(max_iter=1, callback=lambda _: False).status == "iteration_limit"
    assert pickle.loads(pickle.dumps(solver)).solve().status == "optimal"
    assert solver.solve(backend="numpy").status == "optimal"
    assert solver.solve(method="primal").method == "primal"
    assert repr(solver).endswith("method='interior_point', optimal)")
    with pytest.raises(InputError, match="did you mean eps_abs"):
        solver.solve(eps_abss=1)


def test_a_check_skipped_for_one_call_is_made_in_the_next():
    solver = Solver(Problem(np.diag([1, -1]), [0, 0], lb=0, ub=1))
    assert solver.solve(check_convexity=False).status == "optimal"
    with pytest.raises(NonConvexError):
        solver.solve()
