import subprocess
import sys
import warnings

import numpy as np
import pytest
import qpsolvers
import scipy.sparse as sp

from sparseqp import InputError, solve_qp
from sparseqp.interfaces.qpsolvers import solve_problem

PARTS = ["", "G h", "A b", "lb", "ub", "G h A b", "A b lb", "G h A b lb ub"]


def arguments(parts="G h A b lb ub", matrix=np.asarray):
    rng = np.random.default_rng(1)
    M, G, A = rng.standard_normal((9, 6)), rng.standard_normal((4, 6)), rng.standard_normal((2, 6))
    x = rng.uniform(-0.5, 0.5, 6)
    optional = {"G": matrix(G), "h": G @ x + 0.1, "A": matrix(A), "b": A @ x, "lb": -np.ones(6), "ub": np.ones(6)}
    return {"P": matrix(M.T @ M), "q": 20 * rng.standard_normal(6)} | {name: optional[name] for name in parts.split()}


def run(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.strip()


@pytest.mark.parametrize("parts", PARTS)
@pytest.mark.parametrize("matrix", [np.asarray, sp.csc_matrix, sp.csr_array])
def test_solve_qp_agrees_with_qpsolvers(parts, matrix):
    expected = qpsolvers.solve_qp(**arguments(parts), solver="piqp", eps_abs=1e-10, eps_rel=0)
    x = solve_qp(**arguments(parts, matrix))
    assert x == pytest.approx(expected, abs=1e-6)
    assert x.flags.writeable


@pytest.mark.parametrize("parts", PARTS)
def test_the_solution_passes_qpsolvers_own_check(parts):
    data = arguments(parts)
    solution = solve_problem(qpsolvers.Problem(**data), eps_abs=1e-9, eps_rel=0)
    assert solution.found and solution.is_optimal(1e-8)
    assert (solution.z >= 0).all()  # is_optimal does not look at the sign
    assert solution.obj == pytest.approx(solution.x @ data["P"] @ solution.x / 2 + data["q"] @ solution.x)
    assert solution.extras["status"] == "optimal"


def test_takes_flat_rows_and_infinite_limits():
    assert solve_qp(np.eye(2), [-1, -1], [1, 1], [1]) == pytest.approx([0.5, 0.5])
    assert solve_qp(np.eye(2), [-1, -1], np.eye(2), [np.inf, 0.25], A=[1, 0], b=2) == pytest.approx([2, 0.25])


@pytest.mark.parametrize(("data", "status"), [({"h": [-1.0], "q": [1.0]}, "infeasible"), ({}, "unbounded")])
def test_no_solution_gives_none(data, status):
    data = {"P": [[0.0]], "q": [-1.0], "G": [[0.0]], "h": [1.0], "lb": [0.0]} | data
    assert solve_qp(**data) is None
    solution = solve_problem(qpsolvers.Problem(**{name: np.array(value) for name, value in data.items()}))
    assert (solution.found, solution.x, solution.extras["status"]) == (False, None, status)


def test_a_limit_is_not_a_solution():
    assert solve_qp(**arguments(), max_iter=0) is None


def test_initvals_is_the_start():
    problem = qpsolvers.Problem(**arguments("lb ub"))
    cold = solve_problem(problem, method="primal")
    warm = solve_problem(problem, initvals=cold.x, method="primal")
    assert warm.x == pytest.approx(cold.x)
    assert warm.extras["result"].iterations < cold.extras["result"].iterations


def test_another_solvers_options_are_dropped_but_a_typo_is_not():
    with pytest.warns(UserWarning, match="options of osqp: polish"):
        assert solve_qp([[1.0]], [-1.0], solver="osqp", polish=True, eps_abs=1e-9) == pytest.approx([1])
    with pytest.raises(InputError, match="did you mean eps_abs"):
        solve_qp([[1.0]], [-1.0], eps_ab=1e-9)


def test_another_solvers_backend_is_dropped_but_ours_is_kept():
    with pytest.warns(UserWarning, match="options of piqp: backend"):
        assert solve_qp([[1.0]], [-1.0], solver="piqp", backend="sparse") == pytest.approx([1])
    with warnings.catch_warnings(action="error"):
        assert solve_qp([[1.0]], [-1.0], solver="piqp", backend="numpy") == pytest.approx([1])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"G": [[1, 1]]}, "G and h must be given together"),
        ({"b": [1]}, "A and b must be given together"),
        ({"G": [[1, 1, 1]], "h": [1]}, "G must have 2 columns"),
        ({"G": np.eye(2), "h": [1, np.nan]}, r"h\[1\] is NaN"),
        ({"A": np.eye(2), "b": [1, 2, 3]}, "b must have 2 entries"),
        ({"A": np.eye(2), "b": [1, 1e20]}, r"b\[1\] is 1e\+20"),
    ],
)
def test_errors_name_the_callers_argument(data, message):
    with pytest.raises(InputError, match=message):
        solve_qp(np.eye(2), [0, 0], **data)


def test_solve_qp_works_without_qpsolvers_or_cvxpy():
    code = """
import sys
sys.modules["qpsolvers"] = sys.modules["cvxpy"] = None
import sparseqp
print(sparseqp.solve_qp([[2]], [-4]).round(6))
try:
    import sparseqp.interfaces.cvxpy
except ImportError as error:
    print(error)
"""
    answer, error = run(code).splitlines()
    assert answer == "[2.]"
    assert 'pip install ".[cvxpy]"' in error


def test_register_adds_a_solver_to_qpsolvers():
    code = """
import numpy as np, qpsolvers
from sparseqp.interfaces.qpsolvers import register
register()
register()
x = qpsolvers.solve_qp(np.eye(1), np.array([-3.0]), solver="sparseqp", eps_abs=1e-9)
print(qpsolvers.available_solvers.count("sparseqp"), x.round(6))
"""
    assert run(code) == "1 [3.]"


def test_crossed_bounds_are_infeasible_unless_they_cross_by_rounding():
    data = {"P": np.eye(1), "q": np.zeros(1), "ub": np.array([0.3])}
    assert solve_qp(**data, lb=[0.1 + 0.2]) == pytest.approx([0.3])
    assert solve_qp(**data, lb=[0.4]) is None
    solution = solve_problem(qpsolvers.Problem(**data, lb=np.array([0.4])))
    assert (solution.found, solution.x, solution.extras["status"]) == (False, None, "infeasible")


def test_labelled_data_are_aligned():
    pd = pytest.importorskip("pandas")
    plain, names = arguments(), list("abcdef")
    axes = {"P": (names, names), "G": (list("wxyz"), names), "h": (list("wxyz"),), "A": (None, names), "b": (None,)}
    data = {
        key: (pd.Series, pd.DataFrame)[part.ndim - 1](part, *axes.get(key, (names,))) for key, part in plain.items()
    }
    data |= {key: data[key].iloc[::-1] for key in ("q", "h", "b")} | {"G": data["G"].iloc[:, ::-1]}
    assert solve_qp(**data) == pytest.approx(solve_qp(**plain))
