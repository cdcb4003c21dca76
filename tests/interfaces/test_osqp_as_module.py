"""The drop-in where OSQP's own conventions matter: the order of entries, derivatives, and libraries that import it."""

import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
import scipy.sparse as sp

from sparseqp import InputError
from sparseqp.interfaces import osqp as ours
from tests.interfaces.test_osqp import TIGHT, M, N, assert_agree, data, model, small, theirs


def unsorted(matrix, kind=sp.csc_matrix):
    """The same matrix, with each column's entries in descending order."""
    matrix = sp.csc_matrix(matrix)
    order = np.lexsort((-matrix.indices, np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))))
    return kind((matrix.data[order], matrix.indices[order], matrix.indptr), shape=matrix.shape)


@pytest.mark.filterwarnings("ignore:Converting sparse")
@pytest.mark.parametrize("kind", [sp.csc_matrix, sp.csc_array])
def test_setup_sorts_the_caller_s_matrices_as_osqp_does(kind):
    models, indices = [], []
    for module in (ours, theirs):
        problem = data()
        P, A = unsorted(sp.triu(problem["P"]), kind), unsorted(problem["A"], kind)
        solver = module.OSQP()
        solver.setup(**problem | {"P": P, "A": A}, **TIGHT)
        solver.update(Px=2 * P.data, Ax=3 * A.data)
        solver.update(Ax=A.data[[1, 4]], Ax_idx=np.array([1, 4]))
        models.append(solver)
        indices.append([*P.indices, *A.indices])
    assert indices[0] == indices[1]
    assert_agree(*models)


def test_an_entry_stored_twice_keeps_both_places():
    A = sp.csc_matrix(([1.0, 2.0, 1.0], [0, 0, 0], [0, 2, 3]), shape=(1, 2))
    solver = ours.OSQP()
    solver.setup(sp.eye(2, format="csc"), None, A, [10], [10])
    assert solver.solve().x == pytest.approx([3, 1])
    solver.update(Ax=[0.0], Ax_idx=[1])
    assert solver.solve().x == pytest.approx([5, 5])
    solver.update(Ax=A.data)
    assert solver.solve().x == pytest.approx([3, 1])


def test_a_refused_setup_sorts_nothing():
    A = unsorted(np.ones((2, 2)))
    with pytest.raises(ours.OSQPException):
        ours.OSQP().setup(-sp.eye(2, format="csc"), None, A, [0, 0], [1, 1])
    assert A.indices.tolist() == [1, 0, 1, 0]


def test_warm_start_from_an_infeasible_result():
    solver = model(ours, small(np.eye(2), [0, 0], [[1, 1], [1, 0], [0, 1]], [3, 0, 0], [9, 1, 1]))
    last = solver.solve()
    assert np.isnan(last.x).all()
    solver.update(l=[1, 0, 0])
    solver.warm_start(x=last.x, y=last.y)
    assert solver.solve().x == pytest.approx([0.5, 0.5])
    with pytest.raises(InputError, match="x must have 2 entries"):
        solver.warm_start(x=last.y)


@pytest.mark.parametrize("as_triu", [False, True])
def test_adjoint_derivatives_agree_with_osqp_s(as_triu):
    dx, found = np.random.default_rng(1).standard_normal(N), []
    for module in (ours, theirs):
        solver = model(module, data())
        solver.solve(raise_error=True)
        solver.adjoint_derivative_compute(dx=dx)
        found.append([*solver.adjoint_derivative_get_mat(dP_as_triu=as_triu), *solver.adjoint_derivative_get_vec()])
        found[-1].append(solver.adjoint_derivative_get_mat(as_dense=False)[1].x)
    for mine, other in zip(*found, strict=True):
        assert mine == pytest.approx(other, abs=1e-5)


def test_a_loss_in_x_and_y_against_finite_differences():
    """OSQP is no referee here: at lower limits, its own answer disagrees with the differences."""
    rng, problem = np.random.default_rng(1), data()
    dx, dy = rng.standard_normal(N), rng.standard_normal(M)

    def loss(**changes):
        results = model(ours, problem | changes).solve()
        return dx @ results.x + dy @ results.y

    solver = model(ours, problem)
    solver.solve()
    solver.adjoint_derivative_compute(dx, dy)
    dP, dA = solver.adjoint_derivative_get_mat(dP_as_triu=False)
    dq, dl, du = solver.adjoint_derivative_get_vec()
    step = 1e-7
    for name, gradient in (("P", dP), ("A", dA), ("q", dq)):
        part = problem[name].toarray() if gradient.ndim == 2 else problem[name]
        move = step * np.sin(7 * part)  # it keeps the pattern and P's symmetry
        assert (gradient * move).sum() == pytest.approx(loss(**{name: part + move}) - loss(), rel=1e-4)
    move = step * rng.random(M)
    assert (dl + du) @ move == pytest.approx(loss(l=problem["l"] + move, u=problem["u"] + move) - loss(), rel=1e-4)


def test_derivatives_need_a_solution_of_the_present_problem():
    solver = model(ours, data())
    solver.solve()
    with pytest.raises(ValueError, match="adjoint_derivative_compute first"):
        solver.adjoint_derivative_get_vec()
    solver.update(q=np.ones(N))
    with pytest.raises(ValueError, match="has not been solved"):
        solver.adjoint_derivative_compute(np.ones(N))


def test_a_loss_in_multipliers_that_are_not_unique_has_no_gradient():
    solver = model(ours, small(np.eye(2), [0, 0], [[1, 1], [1, 1]], [1, 1], [1, 1]))
    solver.solve()
    with pytest.raises(InputError, match="y is not unique"):
        solver.adjoint_derivative_compute(dy=[1, 0])


def test_a_large_sigma_leaves_nonconvexity_to_the_solve():
    solver = model(ours, small([[-1]], [0], [[1]], [0], [1]), sigma=5)
    assert solver.solve().info.status == "problem non convex"


def test_back_ends_and_capabilities():
    solver, bits = model(ours, data(), solver_type="indirect"), theirs.OSQP().ext.osqp_capabilities_type.__members__
    assert ours.algebras_available() == [ours.default_algebra()] == [solver.algebra] == ["builtin"]
    assert ours.algebra_available("builtin") and not ours.algebra_available("cuda")
    assert solver.solver_type == "indirect" and ours.OSQP().solver_type == "direct"
    assert solver.has_capability("OSQP_CAPABILITY_DERIVATIVES") and not solver.has_capability("OSQP_CAPABILITY_CODEGEN")
    assert all(solver.has_capability(name) == bool(solver.capabilities & int(bit)) for name, bit in bits.items())


UNDER_ITS_NAME = """
import sys
from sparseqp.interfaces import osqp
sys.modules["osqp"] = osqp
from osqp.interface import OSQPException
assert OSQPException is osqp.OSQPException is osqp.interface.OSQPException
"""
CVXPY = """
import cvxpy as cp
x, a, floor = cp.Variable(2), cp.Parameter(value=1), cp.Parameter(value=1)
problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [a * x[0] + x[1] >= floor, x <= 1])
for a.value, floor.value in ((1, 1), (1, 5), (2, 1)):
    problem.solve(solver="OSQP")
    print(round(problem.value, 6))
print(problem.solver_stats.extra_stats.result.status)
"""
OPTLANG = """
from optlang.hybrid_interface import Constraint, Model, Objective, Variable
x, y, model = Variable("x", ub=1), Variable("y", ub=1), Model()
model.add(row := Constraint(x + y, lb=1))
model.objective = Objective(x**2 + y**2, direction="min")
statuses = [model.optimize() for row.lb in (5, 1)]
value = round(model.objective.value, 6)
model.objective = Objective(-x**2 - y**2, direction="min")
try:
    model.optimize()
except ValueError as error:
    print(*statuses, value, "non-convex" in str(error))
"""


@pytest.mark.parametrize(
    ("library", "program", "printed"),
    [("cvxpy", CVXPY, "0.5 inf 0.2 optimal"), ("optlang", OPTLANG, "infeasible optimal 0.5 True")],
    ids=["cvxpy", "optlang"],
)
def test_libraries_that_import_osqp_get_the_drop_in(library, program, printed):
    if find_spec(library) is None:
        pytest.skip(f"needs {library}")
    done = subprocess.run([sys.executable, "-c", UNDER_ITS_NAME + program], capture_output=True, text=True)
    assert done.stdout.split()[-4:] == printed.split(), done.stderr
