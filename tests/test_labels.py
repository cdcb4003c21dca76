import enum
import pickle
import subprocess
import sys

import numpy as np
import pytest

from sparseqp import InputError, Problem, Solver, Start, read_result, solve, solve_qp, write_result

pd = pytest.importorskip("pandas")

ASSETS, ROWS, SHUFFLE = ["oil", "gas", "chips"], ["budget", "fuel"], [2, 0, 1]
PLAIN = {
    "P": np.array([[4.0, 1, 0], [1, 3, 0.5], [0, 0.5, 2]]),
    "q": np.array([-3.0, -2, -1]),
    "A": np.array([[1.0, 1, 1], [2, 1, 0]]),
    "l": np.array([1.0, 0]),
    "u": np.array([1.0, 1.2]),
    "lb": np.array([0.0, 0.1, 0.2]),
    "ub": np.array([0.9, 0.8, 0.7]),
}


def labelled(assets=ASSETS, rows=ROWS):
    data = {"P": pd.DataFrame(PLAIN["P"], assets, assets), "A": pd.DataFrame(PLAIN["A"], rows, assets)}
    data |= {name: pd.Series(PLAIN[name], assets) for name in ("q", "lb", "ub")}
    return data | {name: pd.Series(PLAIN[name], rows) for name in ("l", "u")}


def shuffled(data):
    changed = {name: data[name].iloc[SHUFFLE] for name in ("q", "lb", "ub")}
    return data | changed | {"P": data["P"].iloc[:, SHUFFLE], "A": data["A"].iloc[:, ::-1], "u": data["u"].iloc[::-1]}


def assert_is_plain(problem):
    for name, wanted in PLAIN.items():
        part = getattr(problem, name)
        assert np.array_equal(part.toarray() if wanted.ndim == 2 else part, wanted), name


@pytest.mark.parametrize(
    "assets",
    [ASSETS, None, [10, 30, 20], pd.date_range("2020-01-01", periods=3), pd.MultiIndex.from_arrays([ASSETS, SHUFFLE])],
)
def test_the_same_labels_in_another_order_are_aligned(assets):
    problem = Problem(**shuffled(labelled(assets)))
    assert_is_plain(problem)
    assert problem.variable_names == (None if assets is None else tuple(map(str, assets)))
    assert problem.row_names == tuple(ROWS)


def test_frames_as_vectors_and_a_series_as_a_row():
    data = shuffled(labelled())
    assert_is_plain(Problem(**data | {"q": data["q"].to_frame(), "lb": data["lb"].to_frame().T}))
    assert Problem(data["P"], data["q"], data["ub"], u=1).A.toarray().tolist() == [PLAIN["ub"].tolist()]


@pytest.mark.parametrize("name", PLAIN)
@pytest.mark.parametrize("plain", [PLAIN, labelled(None, None)], ids=["array", "default index"])
def test_data_without_labels_pair_by_position(name, plain):
    problem = Problem(**labelled() | {name: plain[name]})
    assert_is_plain(problem)
    assert (problem.variable_names, problem.row_names) == (tuple(ASSETS), tuple(ROWS))


def test_numbers_match_the_text_that_a_table_s_heading_makes_of_them():
    data = labelled([10, 30, 20])
    assert_is_plain(Problem(**shuffled(data | {"P": data["P"].rename(columns=str)})))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"q": pd.Series(0.0, ["oil", "coal", "chips"])}, "'coal' is in q but not in P.index"),
        ({"q": pd.Series(1.0, ["oil", "gas"])}, "'chips' is in P.index but not in q"),
        ({"lb": pd.Series(0.0, [2, 0, 1])}, "'2' is in lb"),
        ({"u": pd.Series(2.0, ["budget", "land"])}, "'land' is in u but not in A.index"),
        ({"q": pd.Series(0.0, [*ASSETS, "gas"])}, "q repeats the label 'gas'"),
        ({"q": pd.Series([0.0, np.nan, 0], ASSETS)}, r"q\[1\] is NaN"),
    ],
)
def test_labels_that_differ_are_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        Problem(**labelled() | changes)


def test_repeated_labels_in_the_same_order_pair_by_position():
    assert_is_plain(Problem(**labelled(["a", "a", "b"])))


def test_given_names_order_the_labels_or_replace_them():
    assert Problem(**labelled(), variable_names=iter(ASSETS[::-1])).q.tolist() == PLAIN["q"][::-1].tolist()
    solver = Solver(Problem(**labelled(), variable_names=["a", "b", "c"]))
    solver.update(q=shuffled(labelled())["q"])
    assert_is_plain(solver.problem)
    assert solver.problem.variable_names == ("a", "b", "c")


def test_equality():
    data = shuffled(labelled())
    problem = Problem.equality(data["P"], data["q"], data["A"], data["u"])
    assert np.array_equal(solve(problem).x, solve(Problem.equality(*(PLAIN[name] for name in "PqAu"))).x)
    assert (problem.variable_names, problem.row_names) == (tuple(ASSETS), tuple(ROWS))


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_totals_go_by_their_labels(form):
    data, groups = shuffled(labelled()), pd.Series({"chips": "tech", "gas": "energy", "oil": "energy"})
    problem = Problem.simplex(data["P"], data["q"], groups, form({"tech": 0.6, "energy": 0.4}), ub=data["ub"])
    assert solve(problem).x[2] == pytest.approx(0.6) and np.array_equal(problem.ub, PLAIN["ub"])
    assert (problem.variable_names, problem.row_names) == (tuple(ASSETS), ("energy", "tech"))
    with pytest.raises(InputError, match="'tech' is in groups but not in totals"):
        Problem.simplex(data["P"], data["q"], groups, form({"energy": 1}))


def test_totals_with_a_default_index_follow_the_sorted_groups():
    assert Problem.simplex(None, [1, 1], [2, 1], pd.Series([3, 4])).u.tolist() == [3, 4]
    with pytest.raises(InputError, match="'0' is in totals"):
        Problem.simplex(None, [1, 1], [2, 1], {0: 3, 1: 4})


@pytest.mark.parametrize("assets", [ASSETS, None])
def test_updates_starts_and_losses_follow_the_problem_s_order(assets):
    data = shuffled(labelled(assets))
    solver = Solver(Problem(**labelled(assets)))
    for name, value in (data | {"A": data["A"].iloc[::-1]}).items():
        solver.update(**{name: value})
        assert_is_plain(solver.problem)
        assert solver.problem.row_names == tuple(ROWS)
    for wrap in (lambda x: x, Start):
        early = [Solver(solver.problem).solve(wrap(x), max_iter=0).x for x in (data["ub"], PLAIN["ub"])]
        assert np.array_equal(*early)
    solver.solve()
    assert np.array_equal(solver.gradients(data["q"]).q, solver.gradients(PLAIN["q"]).q)


def test_new_rows_bring_their_labels_but_need_their_limits():
    solver, A = Solver(Problem(**labelled())), pd.DataFrame(PLAIN["A"], ["land", "water"], ASSETS)
    with pytest.raises(InputError, match=r"'land' is in A\.index but not in the problem's rows"):
        solver.update(A=A)
    solver.update(A=A, l=None, u=pd.Series({"water": 2, "land": 1}))
    assert (solver.problem.row_names, solver.problem.u.tolist()) == (("land", "water"), [1, 2])


def test_pandas_is_not_imported():
    code = "import sys, sparseqp; sparseqp.Problem.simplex(None, [1], ['a'], {'a': 1}); print('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b"False"


@pytest.mark.parametrize(
    "assets",
    [
        pd.Index(ASSETS, name="asset"),
        pd.RangeIndex(3),
        pd.Index([10, 30, 20]),
        pd.date_range("2020-01-01", periods=3, tz="UTC"),
        pd.MultiIndex.from_arrays([ASSETS, SHUFFLE], names=["asset", "lot"]),
    ],
)
def test_results_come_back_under_the_caller_s_own_labels(assets):
    result = pickle.loads(pickle.dumps(solve(Problem(**shuffled(labelled(assets))))))
    plain = solve(Problem(**PLAIN))
    for name, found in result.by_label()._asdict().items():
        index = pd.Index(ROWS) if name in ("y", "active_rows") else assets
        pd.testing.assert_series_equal(found, pd.Series(getattr(plain, name), index), check_freq=False)


def test_names_groups_and_positions_stand_in_for_labels():
    named = solve(Problem.simplex(None, [1, 2, 3], ["b", "a", "b"], variable_names=ASSETS)).by_label()
    assert named.x.to_dict() == {"oil": 1, "gas": 1, "chips": 0} and named.y.index.tolist() == ["a", "b"]
    assert solve(Problem([1, 1], [-1, -2])).by_label().x.to_dict() == {0: 1, 1: 2}
    reordered = Problem(**labelled([10, 30, 20]), variable_names=["20", "10", "30"])
    assert solve(reordered).by_label().x.index.tolist() == [20, 10, 30]


def test_labels_follow_updates_and_reach_the_gradients():
    solver = Solver(Problem(**labelled()))
    solver.solve()
    gradients = solver.gradients([1, 0, 0], full=True)
    found = gradients.by_label()
    assert found.q["gas"] == gradients.q[1] and found.A.loc["fuel", "chips"] == gradients.A[1, 2]
    solver.update(row_names=["one", "two"])
    assert solver.solve().by_label().y.index.tolist() == ["one", "two"]


@pytest.mark.parametrize("assets", [ASSETS, [10, 30, 20]])
def test_a_saved_result_keeps_its_labels(assets, tmp_path):
    result = solve(Problem(**labelled(assets)))
    write_result(result, tmp_path / "result.npz")
    for found, wanted in zip(read_result(tmp_path / "result.npz").by_label(), result.by_label(), strict=True):
        pd.testing.assert_series_equal(found, wanted)


def test_a_series_as_a_diagonal_is_aligned():
    problem = Problem(pd.Series([1.0, 2, 3], ASSETS), pd.Series([30.0, 20, 10], ASSETS[::-1]))
    assert (problem.P.diagonal().tolist(), problem.q.tolist()) == ([1, 2, 3], [10, 20, 30])
    solver = Solver(problem)
    solver.update(P=pd.Series([6.0, 5, 4], ASSETS[::-1]))
    assert solver.problem.P.diagonal().tolist() == [4, 5, 6]


@pytest.mark.parametrize("form", [dict, pd.Series, lambda some: pd.Series(some).to_frame()])
def test_limits_may_name_only_some_labels(form):
    some = {"lb": form({"chips": 0.2, "oil": 0.1}), "ub": form({"gas": 0.5}), "u": form({"fuel": 2})}
    solver = Solver(Problem(**labelled()))
    solver.update(**some)
    by_names = Problem(**PLAIN | some, variable_names=ASSETS, row_names=ROWS)
    for problem in (Problem(**labelled() | some), by_names, solver.problem):
        assert problem.lb.tolist() == [0.1, -np.inf, 0.2] and problem.ub.tolist() == [np.inf, 0.5, np.inf]
        assert problem.u.tolist() == [np.inf, 2] and problem.variable_names == tuple(ASSETS)


def test_every_way_in_takes_partial_bounds():
    data, most = labelled(), {"oil": 0.25}
    assert Problem.simplex(data["P"], data["q"], [0, 0, 0], ub=most).ub.tolist() == [0.25, np.inf, np.inf]
    assert Problem.least_squares(data["A"], 1, ub=most).ub.tolist() == [0.25, np.inf, np.inf]
    assert solve_qp(data["P"], data["q"], ub=most)[0] == pytest.approx(0.25)
    assert Problem(PLAIN["P"], ub={2: 1, 0: None}).ub.tolist() == [np.inf, np.inf, 1]
    assert np.isinf(Problem(data["P"], ub=data["ub"][data["ub"] > 5]).ub).all()


def test_a_partial_limit_names_the_rows_that_an_update_brings():
    solver = Solver(Problem(**labelled()))
    solver.update(A=2 * PLAIN["A"], l=None, u={"fuel": 3})
    assert solver.problem.u.tolist() == [np.inf, 3]
    solver.update(A=np.eye(3), l=None, u={"b": 4}, row_names=iter("abc"))
    assert solver.problem.u.tolist() == [np.inf, 4, np.inf]
    with pytest.raises(InputError, match="'b' is in u but not in the positions"):
        solver.update(A=np.ones((3, 3)), u={"b": 1})


@pytest.mark.parametrize(
    ("ub", "message"),
    [
        ({"coal": 1}, "'coal' is in ub but not in the problem's variables"),
        (pd.Series(1.0, ["oil", "coal"]), "'coal' is in ub"),
        (pd.Series(1.0, ["oil", "oil"]), "ub repeats the label 'oil'"),
        (pd.Series([1.0, 2.0]), "ub must have 3 entries"),
        (pd.Series({"gas": np.nan}), r"ub\[1\] is NaN"),
    ],
)
def test_a_partial_limit_with_a_slip_is_refused(ub, message):
    with pytest.raises(InputError, match=message):
        Problem(**labelled() | {"ub": ub})


def test_weights_pair_with_the_rows_of_G():
    G = labelled()["A"]
    problem = Problem.least_squares(G, [1, 1], weights=pd.Series({"fuel": 9, "budget": 4}))
    assert (problem.weights.tolist(), problem.b.tolist()) == ([4, 9], [2, 3])


def test_labels_of_the_caller_s_own_class_travel_as_text():
    Fuel = enum.Enum("Fuel", ASSETS)
    problem = pickle.loads(pickle.dumps(Problem(**labelled(list(Fuel)))))
    assert solve(problem).by_label().x.index.tolist() == ["Fuel.oil", "Fuel.gas", "Fuel.chips"]
