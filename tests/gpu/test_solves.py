"""Whole solves by every method that has a dense kernel."""

from functools import cache

import numpy as np
import pytest
import scipy.sparse as sp

import sparseqp
from sparseqp import Problem, Solver, gallery
from sparseqp.machine.backend import GPU_ORDER_VARIABLE
from tests.gpu.standin_array import OutOfMemoryError

SET_UP_UPLOADS = 4  # P for the convexity test and for the method, and the two dense parts of a Schur complement


@cache
def problems():
    rng, n, m = np.random.default_rng(0), 120, 12
    simplex = gallery.simplex_dense(n, 6)
    P, q, A = gallery.simplex_dense(n, 6, rank=2 * n).P, rng.standard_normal(n), rng.standard_normal((m, n))
    return {
        "simplex": simplex,
        "singular": gallery.simplex_dense(n, 6, rank=10),
        "groups": Problem.equality(P, q, simplex.A, simplex.l),
        "equalities": Problem.equality(P, q, A, rng.standard_normal(m)),
        "general": Problem(P, q, A, -1.0, 1.0, -0.1, 0.1),
    }


CASES = [
    *((method, name) for method in ("projection", "primal") for name in ("simplex", "singular")),
    *((method, name) for method in ("schur", "null_space") for name in ("groups", "equalities")),
    *((method, name) for method in ("interior_point", "auto") for name in ("simplex", "general")),
    ("block", "general"),
]
each_case = pytest.mark.parametrize(("method", "name"), CASES)


@cache
def on_cpu(method, name):
    return sparseqp.solve(problems()[name], method=method, backend="numpy")


def assert_solved(result, method, name, backend):
    assert (result.status, result.backend) == ("optimal", backend)
    assert result.objective == pytest.approx(on_cpu(method, name).objective, rel=1e-6, abs=1e-6)
    assert type(result.x) is np.ndarray


def unchecked(method, name, backend):
    """A solver without the convexity test, so that whatever reaches the device is the method's own work."""
    return Solver(problems()[name], method=method, backend=backend, check_convexity=False)


@each_case
def test_the_answer_is_the_cpu_s(cupy, method, name):
    assert_solved(sparseqp.solve(problems()[name], method=method, backend="cupy"), method, name, "cupy")


@each_case
def test_matrices_go_up_at_set_up_and_never_come_down(ledger, method, name, monkeypatch):
    monkeypatch.setattr("sparseqp.solver.refinement.ROUNDS", 0)  # each is a solve with a set-up of its own
    solver = unchecked(method, name, "cupy")
    ledger.clear()
    assert_solved(solver.solve(), method, name, "cupy")
    assert ledger.triangular_solves > 0 and ledger.downloads
    assert len(ledger.matrix_uploads()) <= SET_UP_UPLOADS and ledger.matrix_downloads() == []


@pytest.mark.parametrize(("method", "name"), [("projection", "simplex"), ("schur", "groups"), ("null_space", "groups")])
def test_a_new_q_uploads_no_matrix(ledger, method, name):
    solver = Solver(problems()[name], method=method, backend="cupy")
    solver.solve()
    ledger.clear()
    solver.update(q=1.1 * problems()[name].q)
    result = solver.solve()
    assert (result.status, result.backend, ledger.matrix_uploads()) == ("optimal", "cupy", [])


@each_case
def test_auto_finishes_on_the_cpu_whenever_memory_runs_out(ledger, monkeypatch, method, name):
    monkeypatch.setenv(GPU_ORDER_VARIABLE, "1")
    unchecked(method, name, "cupy")  # the probe's allocations are no part of the count
    ledger.clear()
    assert_solved(unchecked(method, name, "auto").solve(), method, name, "cupy")
    for allowed in np.linspace(0, ledger.allocations - 1, 6, dtype=int):
        ledger.clear()
        ledger.full_after, solver = allowed, unchecked(method, name, "auto")
        assert_solved(solver.solve(), method, name, "numpy")
        ledger.clear()
        assert solver.solve().backend == "numpy" and ledger.allocations == 0


def fill_up(ledger, what):
    """From now on there is no memory for arrays, or none for cuSOLVER."""
    ledger.clear()
    setattr(ledger, what, 0)


each_shortage = pytest.mark.parametrize("shortage", ["full_after", "solver_full_after"])


@pytest.fixture
def eager(ledger, monkeypatch):
    """An "auto" that sends every block to a GPU, which has passed its probe."""
    monkeypatch.setenv(GPU_ORDER_VARIABLE, "1")
    unchecked("auto", "general", "cupy")


@each_case
def test_auto_finishes_on_the_cpu_when_cusolver_runs_out(ledger, eager, method, name):
    fill_up(ledger, "solver_full_after")
    assert_solved(sparseqp.solve(problems()[name], method=method), method, name, "numpy")


@each_shortage
def test_auto_updates_on_the_cpu_when_memory_runs_out(ledger, eager, shortage):
    problem = problems()["general"]
    solver = Solver(Problem(2 * problem.P, problem.q, problem.A, problem.l, problem.u, problem.lb, problem.ub))
    assert solver.solve().backend == "cupy"
    fill_up(ledger, shortage)
    solver.update(P=problem.P)
    assert ledger.releases == 1
    assert_solved(solver.solve(), "auto", "general", "numpy")


@each_shortage
def test_auto_differentiates_on_the_cpu_when_memory_runs_out(ledger, eager, shortage):
    problem = problems()["equalities"]
    solver, reference = Solver(problem, method="null_space"), Solver(problem, backend="numpy")
    assert solver.solve().backend == "cupy"
    loss_gradient = reference.solve().x
    fill_up(ledger, shortage)
    assert solver.gradients(loss_gradient).q == pytest.approx(reference.gradients(loss_gradient).q, abs=1e-8)
    assert ledger.releases == 1


def spread_over(support, n=60):
    """A sparse P on one simplex, whose solution is uniform on the first `support` variables."""
    return Problem.simplex(sp.eye(n), np.arange(n) >= support, np.zeros(n, dtype=int))


def test_primal_keeps_a_small_factor_of_a_large_problem_on_the_cpu(ledger, monkeypatch):
    monkeypatch.setenv(GPU_ORDER_VARIABLE, "20")
    result = sparseqp.solve(spread_over(5), method="primal")
    assert (result.backend, ledger.allocations) == ("numpy", 0)
    assert result.objective == pytest.approx(0.5 / 5)


def test_primal_moves_its_factor_once_as_it_grows_and_once_as_it_shrinks(ledger, monkeypatch):
    monkeypatch.setenv(GPU_ORDER_VARIABLE, "20")
    Solver(spread_over(1), backend="cupy")  # the probe
    ledger.clear()
    solver = Solver(spread_over(30), method="primal")
    assert solver.solve().objective == pytest.approx(0.5 / 30)
    assert (ledger.matrix_uploads(), ledger.matrix_downloads()) == ([(20, 20)], [])
    solver.update(q=spread_over(5).q)
    assert solver.solve().objective == pytest.approx(0.5 / 5)
    assert ledger.matrix_downloads() == [(9, 9)]


def test_cupy_does_not_fall_back(ledger):
    solver = unchecked("interior_point", "general", "cupy")
    ledger.full_after = ledger.allocations + 20
    with pytest.raises(OutOfMemoryError):
        solver.solve()
    ledger.full_after = None
    assert_solved(solver.solve(), "interior_point", "general", "cupy")


def test_a_concave_problem_is_refused_although_cupy_s_cholesky_is_silent(cupy):
    P = problems()["general"].P.toarray()
    with pytest.raises(sparseqp.NonConvexError):
        sparseqp.solve(Problem(P - np.diag(P.diagonal()), np.ones(len(P)), lb=-1, ub=1), backend="cupy")


@pytest.mark.parametrize("shape", [(300, 60), (30, 400)], ids=["formed", "by products"])
def test_a_dense_G_goes_up_once(ledger, shape):
    rng = np.random.default_rng(0)
    G, b = rng.standard_normal(shape), rng.standard_normal(shape[0])
    solver = Solver(Problem.least_squares(G, b, lb=0, P=sp.eye_array(shape[1])), method="projection", backend="cupy")
    for target in (b, 1.01 * b):
        ledger.clear()
        solver.update(b=target)
        result, expected = solver.solve(), sparseqp.solve(solver.problem, backend="numpy")
        assert (result.status, result.backend) == ("optimal", "cupy")
        assert result.x == pytest.approx(expected.x, abs=1e-6)
        assert ledger.matrix_uploads().count(shape) == (target is b)
    assert solver.gradients(np.ones(shape[1])).G.shape == shape
