import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import nnls
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import sparseqp
from sparseqp import InputError, Problem, Solver, certify, explain, solve

N = 12
RNG = np.random.default_rng(0)
G = RNG.standard_normal((30, N)) * (RNG.random((30, N)) < 0.6)
B, Q, LOSS, ROWS = 3 * RNG.standard_normal(30), *RNG.standard_normal((2, N)), RNG.standard_normal((3, N))
RIDGE = 0.3 * np.eye(N)
FORMS = {"dense": np.array, "sparse": sp.csr_array, "operator": aslinearoperator}
SETS = {
    "free": {},
    "box": {"lb": np.r_[0.2, np.full(N - 1, -0.3)], "ub": np.r_[0.2, np.full(N - 1, 0.4)]},
    "simplices": {"A": np.kron(np.eye(2), np.arange(1.0, 7)), "l": 4, "u": 4, "lb": 0},
    "equalities": {"A": ROWS, "l": 1, "u": 1},
    "general": {"A": ROWS, "l": [1, -0.1, -0.1], "u": [1, 0.1, 0.1], "lb": -0.3},
}
CASES = [(form, name) for form in FORMS for name in SETS if form != "operator" or name in ("free", "box", "simplices")]
each_form = pytest.mark.parametrize("form", FORMS)


def fit(form, name, G=G, b=B):
    return Problem.least_squares(FORMS[form](G), b, **SETS[name], P=RIDGE, q=Q, offset=2.0)


def formed(name, G=G, b=B):
    return Problem(G.T @ G + RIDGE, Q - G.T @ b, **SETS[name], offset=2 + b @ b / 2)


def assert_alike(result, plain):
    expected = solve(plain)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(expected.objective, rel=1e-7)
    assert result.x == pytest.approx(expected.x, abs=1e-5)


@pytest.mark.parametrize(("form", "name"), CASES)
@pytest.mark.parametrize("rows", [30, 3])
def test_agrees_with_the_normal_equations(form, name, rows):
    problem = fit(form, name, G[:rows], B[:rows])
    result = solve(problem)
    assert_alike(result, formed(name, G[:rows], B[:rows]))
    assert certify(problem, result) and not certify(problem, 1.01 * result.x, result.y, result.z)


@pytest.mark.parametrize("form", ["dense", "sparse"])
@pytest.mark.parametrize("rows", [30, 3])
@pytest.mark.parametrize(
    ("method", "name"),
    [
        *((method, "general") for method in ("interior_point", "block", "primal", "primal_dual")),
        *((method, "equalities") for method in ("kkt", "schur", "null_space", "minres")),
        ("projection", "simplices"),
    ],
)
def test_every_method(form, rows, method, name):
    assert_alike(solve(fit(form, name, G[:rows], B[:rows]), method), formed(name, G[:rows], B[:rows]))


@each_form
def test_agrees_with_nnls(form):
    x, length = nnls(G, B)
    result = solve(Problem.least_squares(FORMS[form](G), B, lb=0))
    assert result.x == pytest.approx(x, abs=1e-6) and result.objective == pytest.approx(length**2 / 2)


@pytest.mark.parametrize("form", ["dense", "sparse"])
def test_a_common_level_keeps_its_digits(form):
    with_ones = np.c_[np.ones(30), G]
    x = np.linalg.lstsq(with_ones, B, rcond=None)[0]
    result = solve(Problem.least_squares(FORMS[form](with_ones), B + 1e7, lb=-10))
    assert result.x[1:] == pytest.approx(x[1:], abs=1e-6)
    assert result.objective == pytest.approx(np.sum((with_ones @ x - B) ** 2) / 2, rel=1e-7)


@pytest.mark.parametrize(("form", "method"), [("dense", "auto"), ("dense", "projection"), ("operator", "auto")])
@pytest.mark.parametrize("level", [1e5, 1e6])
def test_a_level_in_g_changes_nothing_on_a_simplex_and_little_on_a_box(form, method, level):
    rng = np.random.default_rng(0)
    plain = rng.standard_normal((400, 60))
    b, simplex = plain @ rng.dirichlet(np.full(60, 0.1)) + 0.01 * rng.standard_normal(400), (np.ones(60), 1, 1)
    expected = solve(Problem.least_squares(plain, b, *simplex, lb=0))
    result = solve(Problem.least_squares(FORMS[form](plain + level), b + level, *simplex, lb=0), method)
    assert result.status == "optimal" and result.x == pytest.approx(expected.x, abs=1e-7)
    result = solve(Problem.least_squares(FORMS[form](plain + level), b + level, lb=0), method)
    turn, triangle = np.linalg.qr((plain + level)[:, (free := result.x > 0)])
    assert result.status == "optimal" and result.objective <= expected.objective
    assert result.x[free] == pytest.approx(np.linalg.solve(triangle, (b + level) @ turn), abs=1e-7)


def test_a_limit_that_cuts_refinement_short_leaves_no_wrong_optimum():
    rng = np.random.default_rng(0)
    weights = np.where(rng.random(300) < 0.05, 1e8, 1)
    X = sp.csr_array(rng.random((300, 100)) * (rng.random((300, 100)) < 0.05))
    heavy, b = sp.diags_array(weights) @ X, weights * (X @ rng.random(100)) + rng.standard_normal(300)
    best = solve(Problem.least_squares(heavy, b, lb=0)).objective
    for limit in (3, 10, 30, 100):
        result = solve(Problem.least_squares(aslinearoperator(heavy), b, lb=0), max_iter=limit)
        assert result.status != "optimal" or result.objective == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("density", [0.1, 0.3])
def test_a_tall_sparse_fit_needs_no_ordering(density, monkeypatch):
    monkeypatch.setattr("sparseqp.linalg.sparse.ldl.Analysis", None)
    monkeypatch.setattr("sparseqp.linalg.operators.design.SLAB", 50_000)
    rng = np.random.default_rng(0)
    tall = sp.random_array((1500, 150), density=density, random_state=rng, format="csr")
    b = tall @ np.maximum(rng.normal(size=150), 0) + rng.normal(size=1500)
    assert solve(Problem.least_squares(tall, b, lb=0)).x == pytest.approx(nnls(tall.toarray(), b)[0], abs=1e-7)


def test_it_owns_its_data():
    given = np.asfortranarray(G)
    problem = Problem.least_squares(given, 1)
    assert problem.G.flags.c_contiguous and not np.shares_memory(problem.G, given) and given.flags.writeable
    assert (problem.P.nnz, problem.q.any(), problem.b.tolist()) == (0, False, [1] * 30)
    assert fit("sparse", "box").G.format == "csc"
    assert Problem.least_squares(operator := aslinearoperator(G), B).G is operator
    assert (formed("box").G, formed("box").b) == (None, None)


@each_form
def test_repr_and_pickle(form):
    solver = Solver(fit(form, "box"))
    solver.solve()
    copy = pickle.loads(pickle.dumps(solver))
    assert f"{form} G of 30 rows" in repr(copy.problem)
    assert not copy.problem.b.flags.writeable and (form != "dense" or not copy.problem.G.flags.writeable)
    assert_alike(copy.solve(), formed("box"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"G": None}, "G is required"),
        ({"G": B}, r"G must be a matrix.*\(30,\)"),
        ({"G": np.zeros((30, 0))}, "at least one"),
        ({"G": [[1, 2], [3, np.nan]]}, r"G\[1, 1\] is NaN"),
        ({"G": sp.csr_array([[1, np.inf]])}, r"G\[0, 1\] is inf"),
        ({"G": 1j * G}, "complex"),
        ({"G": aslinearoperator(1j * G)}, "complex"),
        ({"G": LinearOperator(G.shape, G.dot)}, "without rmatvec"),
        ({"G": LinearOperator(G.shape, G.dot, G[::-1].T.dot)}, "not the transpose"),
        ({"G": LinearOperator(G.shape, G.dot, np.copy)}, "a product with it failed"),
        ({"G": aslinearoperator(np.nan * G)}, "NaN"),
        ({"b": B[1:]}, "b must have 30 entries"),
        ({"b": np.inf}, "finite"),
        ({"q": [1]}, "q must have 12 entries"),
        ({"A": [[1, 1]]}, "as there are 12 variables"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        Problem.least_squares(**{"G": G, "b": B} | changes)


def test_an_operator_is_refused_where_its_entries_are_needed():
    with pytest.raises(InputError, match="takes bounds, and equalities on disjoint groups"):
        solve(fit("operator", "general"), "projection")
    with pytest.raises(InputError, match="needs the entries of G"):
        solve(fit("operator", "box"), "interior_point")


def test_labels_pair_and_outlast_a_file(tmp_path):
    pd = pytest.importorskip("pandas")
    days, names = [f"day {i}" for i in range(30)], list("abcdefghijkl")
    table, b, lb = pd.DataFrame(G, days, names), pd.Series(B, days), pd.Series(Q, names)
    problem = Problem.least_squares(table, b[::-1], lb=lb[::-1])
    assert problem.variable_names == tuple(names)
    assert np.array_equal(problem.G, G) and np.array_equal(problem.b, B) and np.array_equal(problem.lb, Q)
    sparseqp.write(problem, tmp_path / "fit.npz")
    for solver in Solver(problem), Solver(sparseqp.read(tmp_path / "fit.npz")):
        solver.update(b=2 * b[::-1])
        solver.update(G=3 * table.iloc[::-1, ::-1])
        assert np.array_equal(solver.problem.G, 3 * G) and np.array_equal(solver.problem.b, 2 * B)
        solver.update(G=table[5:], b=b[:4:-1])
        assert np.array_equal(solver.problem.b, B[5:])
        with pytest.raises(InputError, match="'day 0'"):
            solver.update(b=b[:25])


def test_certify_pairs_by_label():
    pd = pytest.importorskip("pandas")
    names, rows = list("abcdefghijkl"), list("rst")
    problem = Problem.least_squares(G, B, **SETS["general"], variable_names=names, row_names=rows)
    result = solve(problem)
    x, y, z = pd.Series(result.x, names), pd.Series(result.y, rows), pd.Series(result.z, names)
    assert certify(problem, x[::-1], y[::-1], z[::-1]).status == "optimal"


@pytest.mark.parametrize(("form", "name"), CASES)
def test_updates(form, name):
    solver = Solver(fit(form, name))
    solver.solve()
    solver.update(b=-B)
    assert_alike(solver.solve(), formed(name, G, -B))
    solver.update(G=FORMS[form](2 * G))
    assert_alike(solver.solve(), formed(name, 2 * G, -B))
    solver.update(G=G[:3], b=B[:3])
    assert_alike(solver.solve(), formed(name, G[:3], B[:3]))
    solver.update(G=None)
    assert_alike(solver.solve(), formed(name, 0 * G, 0 * B))
    solver.update(G=FORMS[form](G), b=B)
    assert_alike(solver.solve(), formed(name))


@pytest.mark.parametrize("rows", [30, 3])
def test_a_new_b_or_the_same_G_keeps_the_factors(rows):
    solver = Solver(fit("dense", "equalities", G[:rows], B[:rows]))
    assert solver.solve().factorisations
    solver.update(G=G[:rows], b=-B[:rows])
    assert solver.result is None and solver.solve().factorisations == 0


def test_an_operator_passed_again_is_new():
    entries = G.copy()
    solver = Solver(fit("operator", "box", entries))
    solver.solve()
    entries *= 2
    solver.update(G=solver.problem.G)
    assert solver.result is None
    assert_alike(solver.solve(), formed("box", 2 * G))


def test_a_refused_update_changes_nothing():
    solver = Solver(problem := fit("dense", "box"))
    for changes, message in [({"G": G[1:]}, "needs a new b"), ({"G": G.T}, "12 columns"), ({"b": Q}, "30 entries")]:
        with pytest.raises(InputError, match=message):
            solver.update(**changes)
    assert solver.problem is problem
    with pytest.raises(InputError, match="there is no G"):
        Solver(formed("equalities")).update(b=[1, 2, 3])


@pytest.mark.parametrize(("form", "name"), CASES)
def test_warm_starts(form, name):
    cold = solve(problem := fit(form, name, G[:3], B[:3]))
    for start in (cold, cold.x, sparseqp.Start(cold.x, cold.active_rows, cold.active_bounds)):
        warm = solve(problem, start=start)
        assert warm.status == "optimal" and warm.x == pytest.approx(cold.x, abs=1e-6)
    assert solve(problem, start=cold).iterations <= 1


@pytest.mark.parametrize(("form", "name"), CASES)
@pytest.mark.parametrize("rows", [30, 3])
def test_gradients_follow_the_chain_rule(form, name, rows):
    H, b = G[:rows], B[:rows]
    solver, plain = Solver(fit(form, name, H, b)), Solver(formed(name, H, b))
    solver.solve(), plain.solve()
    found, expected = solver.gradients(LOSS, full=True), plain.gradients(LOSS, full=True)
    for part in ("P", "q", "A", "l", "u", "lb", "ub"):
        assert getattr(found, part) == pytest.approx(getattr(expected, part), abs=1e-6)
    assert found.b == pytest.approx(-H @ expected.q, abs=1e-6)
    assert (expected.G, expected.b) == (None, None)
    if form == "operator":
        assert found.G is None
        return
    assert pytest.approx(2 * H @ expected.P - np.outer(b, expected.q), abs=1e-6) == found.G
    stored = solver.gradients(LOSS).G
    assert np.allclose(stored.toarray(), found.G * (H != 0)) if form == "sparse" else np.allclose(stored, found.G)


def test_the_gradient_of_an_ill_conditioned_fit_keeps_its_digits():
    powers = np.vander(np.linspace(0, 1, 30), 9)
    solver = Solver(Problem.least_squares(powers, powers.sum(axis=1)))
    solver.solve()
    assert solver.gradients(LOSS[:9]).b == pytest.approx(LOSS[:9] @ np.linalg.pinv(powers), rel=1e-6)


@each_form
def test_no_gradient_without_a_unique_solution(form):
    solver = Solver(Problem.least_squares(FORMS[form](G[:3]), B[:3]))
    solver.solve()
    assert solver.gradients(G[0]).b == pytest.approx([1, 0, 0], abs=1e-6)
    with pytest.raises(InputError, match="not unique"):
        solver.gradients(LOSS)


@each_form
def test_explain(form):
    design = FORMS[form](np.array([[1.0, -1, 0], [0, 0, 1]]))
    unbounded = Problem.least_squares(design, [1, 2], lb=0, q=[-1, 0, -1])
    assert sorted(each.index for each in explain(unbounded, solve(unbounded)).members) == [0, 1]
    infeasible = Problem.least_squares(design, [1, 2], [[1, 1, 0]], -1, -1, lb=0)
    assert sorted(each.name for each in explain(infeasible, solve(infeasible)).members) == ["A[0]", "x[0]", "x[1]"]


def test_solve_many(tmp_path):
    sparseqp.write(fit("sparse", "box"), tmp_path / "fit.npz")
    for result in sparseqp.solve_many([tmp_path / "fit.npz", *(fit(form, "box") for form in FORMS)], workers=1):
        assert_alike(result, formed("box"))
