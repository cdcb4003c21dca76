from itertools import pairwise

import numpy as np
import pytest

from sparseqp import Problem, Start, gallery, solve
from tests.planted import planted, violation


def traced(problem, method, **settings):
    steps = []
    return solve(problem, method, callback=steps.append, **settings), steps


@pytest.mark.parametrize("bounds_as_rows", [True, False])
def test_example_1_of_stor_614(bounds_as_rows):
    A, l = [[1, -2], [-1, -2], [-1, 2], [1, 0], [0, 1]], [-2, -6, -2, 0, 0]
    if bounds_as_rows:
        problem, start = Problem(2 * np.eye(2), [-2, -5], A, l), Start([2, 0], [0, 0, -1, 0, -1])
    else:
        problem, start = Problem(2 * np.eye(2), [-2, -5], A[:3], l[:3], lb=0), Start([2, 0], [0, 0, -1], [0, -1])
    table = [
        ((2, 0), {3, 5}, (0, 0), np.nan),
        ((2, 0), {5}, (-1, 0), 1),
        ((1, 0), {5}, (0, 0), np.nan),
        ((1, 0), set(), (0, 2.5), 0.6),
        ((1, 1.5), {1}, (0.4, 0.2), 1),
        ((1.4, 1.7), {1}, (0, 0), np.nan),
    ]
    result, steps = traced(problem, "primal", start=start)
    for step, (x, working, p, length) in zip(steps, table, strict=True):
        assert set(np.flatnonzero(np.r_[step.active_rows, step.active_bounds]) + 1) == working
        assert [*step.x, *step.step, step.step_length] == pytest.approx([*x, *p, length], nan_ok=True)
    assert result.status == "optimal" and result.y[0] == pytest.approx(-0.8)


def test_the_example_of_sierra_and_usova():
    problem = Problem.simplex([[6, 2, 1], [2, 5, 2], [1, 2, 4]], [-8, -3, -3], [0, 0, 0])
    result, (first, second, last) = traced(problem, "primal", start=[0.25, 0.5, 0.25])
    assert [*first.step, first.step_length] == pytest.approx([0.85, -0.76, -0.09, 0.66], abs=0.01)
    assert [*second.x, *second.step] == pytest.approx([0.81, 0, 0.19, 0.19, 0, -0.19], abs=0.01)
    assert second.active_bounds.tolist() == [0, -1, 0]
    assert [*last.x, *result.y, *result.z] == pytest.approx([1, 0, 0, 2, 0, -1, 0])


def test_on_simplices_the_start_is_the_cheapest_vertex():
    _, steps = traced(Problem.simplex(np.eye(4), [3, 1, 0, 2], [0, 0, 1, 1]), "primal")
    assert steps[0].x.tolist() == [0, 1, 1, 0]


def test_a_flat_face_is_left_along_a_ray():
    result, steps = traced(gallery.simplex_dense(60, 3, 2), "primal")
    assert result.status == "optimal" and "ray" in {step.event for step in steps}


@pytest.mark.parametrize("method", ["primal", "primal_dual"])
def test_beales_cycling_example(method):
    A = [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]]
    assert solve(Problem(None, [-0.75, 150, -0.02, 6], A, u=[0, 0, 1], lb=0), method).objective == pytest.approx(-0.05)


@pytest.mark.parametrize("method", ["primal", "primal_dual"])
def test_iterates_are_feasible_and_factors_are_updated(method):
    case = gallery.kostina(50, 100, 10, 35)
    result, steps = traced(case.problem, method, start=case.start)
    assert result.x == pytest.approx(case.x) and result.method == method
    assert max(violation(case.problem, step.x) for step in steps) <= 1e-11
    assert all(after.objective <= before.objective + 1e-7 for before, after in pairwise(steps))
    assert result.factorisations <= 3 + result.iterations / 8


def test_beta_never_rises_and_bounds_the_suboptimality_and_every_case_is_reached():
    events = set()
    for seed in range(6):
        case = gallery.kostina(20, 40, 6, 8, seed=seed)
        result, steps = traced(case.problem, "primal_dual", start=case.start)
        slack = 1e-10 * abs(result.objective)
        assert all(after.duality_gap <= before.duality_gap + slack for before, after in pairwise(steps))
        assert all(step.objective - result.objective <= step.duality_gap + slack < np.inf for step in steps)
        events |= {step.event for step in steps}
    assert events == {"full step", *(f"case {case}" for case in ("1", "2a", "2b", "3a", "3b", "4", "5"))}


def test_beta_holds_with_infinite_limits_and_singular_P():
    for seed in range(30):
        case = planted(seed)
        _, steps = traced(case.problem, "primal_dual", max_gap=0.0)
        steps, slack = [step for step in steps if not step.event.startswith("augmented")], 1e-9 * case.size
        assert all(after.duality_gap <= before.duality_gap + slack for before, after in pairwise(steps)), seed
        assert all(step.objective - case.objective <= step.duality_gap + slack for step in steps), seed
        assert all(violation(case.problem, step.x) <= 1e-9 for step in steps), seed


@pytest.mark.parametrize("method", ["primal_dual", "interior_point", "auto"])
def test_max_gap_stops_early_with_a_true_bound(method):
    size = 4 if method == "auto" else 1  # it solves a small problem in one step
    problem = gallery.kostina(50 * size, 100 * size, 10 * size, 35 * size).problem
    full, early = solve(problem, method), solve(problem, method, max_gap=2000.0)
    assert early.status == "suboptimal" and violation(problem, early.x) <= 1e-8
    assert 0 <= early.objective - full.objective <= early.duality_gap <= 2000


def test_projection_proves_a_gap_too():
    problem = gallery.simplex_sparse(2000, 100)
    full, early = solve(problem), solve(problem, "projection", max_gap=5.0)
    assert early.status == "suboptimal" and 0 <= early.objective - full.objective <= early.duality_gap <= 5


def test_the_long_primal_step_saves_iterations_on_boxes_and_lowers_both_measures():
    counts = np.zeros(2)
    for seed in range(4):
        case = gallery.kostina(100, 0, 0, 95, seed=seed)
        result, steps = traced(case.problem, "primal_dual", start=case.start)
        slack = 1e-10 * abs(result.objective)
        assert all(after.duality_gap <= before.duality_gap + slack for before, after in pairwise(steps))
        assert all(after.objective <= before.objective + slack for before, after in pairwise(steps))
        assert result.x == pytest.approx(case.x)
        counts += result.iterations, solve(case.problem, "primal", start=case.start).iterations
    assert counts[0] <= 0.56 * counts[1]


def test_primal_starts_afresh_only_while_that_changes_its_answer(monkeypatch):
    monkeypatch.setattr("sparseqp.solver.refinement.ROUNDS", 0)  # each would run the method again
    problem = gallery.kostina(30, 20, 5, 10).problem
    result, steps = traced(problem, "primal", eps_abs=1e-300, eps_rel=0.0)
    assert result.status == "stalled"
    assert sum(step.event == "optimal face" for step in steps) == 2
