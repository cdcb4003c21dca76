from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from cvxpy.tests import solver_test_helpers as shipped
from cvxpy.tests import test_qp_solvers as shipped_qps

from sparseqp import InputError, Solver, Status
from sparseqp.interfaces.cvxpy import SparseQP, _problem
from sparseqp.solver import describe

N = 30
RNG = np.random.default_rng(0)
G, B, C = RNG.standard_normal((40, N)), 3 * RNG.standard_normal(40), 5 * RNG.standard_normal(N)
SPARSE = sp.csr_array(G * (RNG.random(G.shape) < 0.05)) + sp.eye_array(40, N)
ROWS = RNG.standard_normal((12, N))

OBJECTIVES = {
    "quad_form": lambda x: cp.quad_form(x, G.T @ G) + C @ x,
    "shifted quad_form": lambda x: cp.quad_form(x - C, G.T @ G),
    "sum_squares": lambda x: cp.sum_squares(G @ x - B),
    "sparse sum_squares": lambda x: cp.sum_squares(SPARSE @ x - B) + 7,
    "ridge": lambda x: cp.sum_squares(G[:5] @ x - B[:5]) + 0.1 * cp.sum_squares(x) + cp.sum(cp.square(x - C)),
}
SETS = {
    "simplex": lambda x: [cp.sum(x) == 1, x >= 0],
    "simplices": lambda x: [cp.sum(cp.reshape(x, (5, 6), order="C"), axis=0) == 2, x >= 0],
    "box": lambda x: [x >= -0.1, x <= 0.2],
}


def general(x):
    return [ROWS[:3] @ x == 1, ROWS[3:] @ x <= 0.5, x >= -0.3]


def model(objective="sum_squares", constraints=general):
    x = cp.Variable(N)
    return cp.Problem(cp.Minimize(OBJECTIVES[objective](x)), constraints(x))


def result_of(problem):
    return problem.solver_stats.extra_stats


def assert_agrees_with_clarabel(problem):
    twin = cp.Problem(problem.objective, problem.constraints)
    ours = [problem.variables()[0].value, *(constraint.dual_value for constraint in problem.constraints)]
    value = twin.solve(solver=cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    theirs = [twin.variables()[0].value, *(constraint.dual_value for constraint in twin.constraints)]
    assert problem.status == cp.OPTIMAL
    assert problem.solution.opt_val == pytest.approx(value, rel=1e-7)
    for mine, other in zip(ours, theirs, strict=True):
        assert mine == pytest.approx(other, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_values_and_duals(objective):
    problem = model(objective)
    problem.solve(solver=SparseQP())
    assert problem.solver_stats.solver_name == "SPARSEQP"
    assert problem.solver_stats.num_iters == result_of(problem).iterations
    assert_agrees_with_clarabel(problem)


def first_method(problem):
    """The first that auto would try if the model were not too small to repay looking."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sparseqp.model.TINY_ORDER", 0)
        patch.setattr("sparseqp.solver.planner.SMALL", 0)
        return describe(_problem(problem.get_problem_data(SparseQP())[0])).method


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("constraints", SETS)
def test_simplices_and_boxes_reach_the_projection_method(objective, constraints):
    problem = model(objective, SETS[constraints])
    problem.solve(solver=SparseQP())
    assert_agrees_with_clarabel(problem)
    assert first_method(problem) == "projection"


@pytest.mark.parametrize("objective", ["sum_squares", "sparse sum_squares", "ridge", "shifted quad_form"])
@pytest.mark.parametrize("constraints", SETS)
def test_the_projection_method_may_be_named(objective, constraints):
    problem = model(objective, SETS[constraints])
    problem.solve(solver=SparseQP(method="projection"))
    assert result_of(problem).method == "projection"
    assert_agrees_with_clarabel(problem)


@pytest.mark.parametrize("attribute", [{"nonneg": True}, {"bounds": [-0.1, 0.2]}])
def test_variable_attributes_reach_the_projection_method(attribute):
    x = cp.Variable(N, **attribute)
    problem = cp.Problem(cp.Maximize(-cp.sum_squares(G @ x - B)), [cp.sum(x) == 1])
    problem.solve(solver=SparseQP())
    assert first_method(problem) == "projection"
    assert_agrees_with_clarabel(problem)


def test_a_small_residual_beside_large_data_is_accurate():
    """The normal equations alone meet their tolerance long before this objective is right."""
    x, truth = cp.Variable(N), 1e3 * np.abs(C)
    badly_scaled = G * np.logspace(0, 3, N)
    target = badly_scaled @ truth + B
    problem = cp.Problem(cp.Minimize(cp.sum_squares(badly_scaled @ x - target)), [x >= -1e5])
    assert problem.solve(solver=SparseQP()) == pytest.approx(np.linalg.lstsq(G, B, rcond=None)[1][0], rel=1e-6)


def test_infeasible_gives_a_farkas_proof_as_duals():
    problem = model(constraints=lambda x: [cp.sum(x) == 1, x <= 0])
    assert problem.solve(solver=SparseQP()) == np.inf
    total, caps = (constraint.dual_value for constraint in problem.constraints)
    assert problem.status == cp.INFEASIBLE
    assert total < 0
    assert caps == pytest.approx(np.full(N, -total))


def test_unbounded():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.square(x[0] - 1) - x[1]), [x >= 0])
    assert problem.solve(solver=SparseQP()) == -np.inf
    assert (problem.status, x.value) == (cp.UNBOUNDED, None)


@pytest.mark.parametrize(
    ("options", "status"),
    [({"max_iter": 1}, "iteration_limit"), ({"time_limit": 0}, "time_limit"), ({"callback": bool}, "stopped")],
)
def test_limits_keep_the_best_point(options, status):
    problem = model()
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=SparseQP(method="interior_point"), **options)
    assert (problem.status, result_of(problem).status) == (cp.USER_LIMIT, status)
    assert np.isfinite(problem.variables()[0].value).all()


def report_as(monkeypatch, status):
    solve = Solver.solve
    monkeypatch.setattr(Solver, "solve", lambda self, start: replace(solve(self, start=start), status=status))


@pytest.mark.parametrize("status", [Status.suboptimal, Status.stalled])
def test_a_near_miss_is_inaccurate(monkeypatch, status):
    report_as(monkeypatch, status)
    problem = model()
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=SparseQP())
    assert problem.status == cp.OPTIMAL_INACCURATE


def test_a_stall_far_from_the_optimum_is_an_error(monkeypatch):
    report_as(monkeypatch, Status.stalled)
    with pytest.raises(cp.SolverError):
        model().solve(solver=SparseQP(method="interior_point"), max_iter=1)


def test_a_false_promise_of_convexity_is_an_error():
    x = cp.Variable(2, bounds=[-1, 1])
    with pytest.raises(cp.SolverError, match="SPARSEQP"):
        cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(np.diag([1.0, -1.0]))))).solve(solver=SparseQP())


def test_options(capsys):
    problem = model()
    problem.solve(solver=SparseQP(method="interior_point", max_iter=0), max_iter=200, use_quad_obj=True)
    assert (problem.status, result_of(problem).method) == (cp.OPTIMAL, "interior_point")
    assert capsys.readouterr().out == ""
    problem.solve(solver=SparseQP(method="interior_point", verbose=True))
    assert "objective" in capsys.readouterr().out
    with pytest.raises(InputError, match="did you mean max_iter"):
        problem.solve(solver=SparseQP(), max_iters=5)
    with pytest.raises(InputError, match="method must be one of"):
        SparseQP(method="simplex")


def parametric(constraints):
    x, b = cp.Variable(N), cp.Parameter(40, value=B)
    return cp.Problem(cp.Minimize(cp.sum_squares(G @ x - b)), constraints(x)), b


def test_a_new_right_hand_side_updates_only_the_limits(monkeypatch):
    updates, update = [], Solver.update
    monkeypatch.setattr(Solver, "update", lambda self, **parts: (updates.append(set(parts)), update(self, **parts)))
    problem, b = parametric(SETS["simplex"])
    problem.solve(solver=SparseQP())
    b.value = -B
    problem.solve(solver=SparseQP())
    assert updates == [{"l", "u"}]
    assert_agrees_with_clarabel(problem)


@pytest.mark.parametrize("options", [{}, {"eps_abs": 1e-9}])
def test_a_new_parameter_value_starts_warm(options):
    problem, b = parametric(general)
    problem.solve(solver=(solver := SparseQP(method="primal")))
    b.value = 1.001 * B
    problem.solve(solver=solver, **options)
    warm = problem.solver_stats.num_iters
    assert_agrees_with_clarabel(problem)
    problem.solve(solver=solver, warm_start=False, **options)
    assert warm < problem.solver_stats.num_iters


def test_parameters_may_change_matrices_and_feasibility():
    x, M, weight, total = cp.Variable(N), cp.Parameter(G.shape), cp.Parameter(nonneg=True), cp.Parameter()
    objective = cp.sum_squares(M @ x - B) + weight * cp.sum_squares(x)
    problem = cp.Problem(cp.Minimize(objective), [cp.sum(x) == total, x >= 0])
    for values in [(G, 1, 1), (G, 5, 2), (G, 5, -1), (SPARSE.toarray(), 0, 1), (G[::-1], 1, 1)]:
        M.value, weight.value, total.value = values
        problem.solve(solver=SparseQP())
        if total.value < 0:
            assert problem.status == cp.INFEASIBLE
        else:
            assert_agrees_with_clarabel(problem)


class ShippedModels(shipped_qps.QPTestBase):
    __test__ = False

    def solve_QP(self, problem, solver_name):
        return problem.solve(solver=solver_name)


@pytest.mark.parametrize(
    "name",
    [
        *("quad_over_lin", "abs", "power", "power_matrix", "square_affine", "quad_form", "rep_quad_form"),
        *("affine_problem", "maximize_problem", "quad_form_coeff", "quad_form_bound", "regression_1", "regression_2"),
        *("control", "sparse_system", "smooth_ridge", "huber_small", "huber"),
        *("equivalent_forms_1", "equivalent_forms_2", "equivalent_forms_3"),
    ],
)
def test_cvxpys_own_models(name):
    models = ShippedModels()
    models.setUp()
    getattr(models, name)(SparseQP())


@pytest.mark.parametrize(
    "check",
    [
        *(getattr(shipped.StandardTestLPs, f"test_lp_{case}") for case in range(7)),
        *(getattr(shipped.StandardTestQPs, f"test_qp_{case}") for case in (0, "parameter_update")),
        shipped.StandardTestInfeasibleProblems.test_lp_eq_constraints,
        shipped.StandardTestInfeasibleProblems.test_lp_ineq_constraints,
    ],
)
def test_cvxpys_standard_solver_checks(check):
    check(SparseQP())


@pytest.mark.parametrize("make", [shipped.lp_bound_attr, shipped.qp_bound_attr])
def test_cvxpys_models_with_bounded_variables(make):
    model = make()
    model.solve(SparseQP())
    model.verify_objective(places=6)
    model.verify_primal_values(places=6)


def test_a_hinge_loss_gets_no_inferred_bounds():
    features, x = np.random.default_rng(0).standard_normal((60, 5)), cp.Variable(5)
    loss = cp.sum(cp.pos(1 - cp.multiply(np.sign(features[:, 0]), features @ x)))
    assert cp.Problem(cp.Minimize(loss + cp.sum_squares(x))).solve(solver=SparseQP()) == pytest.approx(
        16.9859, abs=1e-4
    )


def test_bounds_that_cross_are_infeasible_until_they_are_mended():
    low, high = cp.Parameter(2, value=np.full(2, 0.1 + 0.2)), cp.Parameter(2)
    x = cp.Variable(2, bounds=[low, high])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 3)), [cp.sum(x) <= 9])
    for top, status in ((1, cp.OPTIMAL), (-1, cp.INFEASIBLE), (0.3, cp.OPTIMAL)):
        high.value = np.array([1, top])
        problem.solve(solver=SparseQP())
        assert problem.status == status
    assert x.value == pytest.approx([1, 0.3])
