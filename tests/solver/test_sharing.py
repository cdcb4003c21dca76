"""One solver among threads, callbacks, copies and forks; and the number of threads of a solve."""

import copy
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

from sparseqp import InputError, Problem, Solver, gallery, solve, solve_qp
from sparseqp.interfaces import osqp
from sparseqp.machine import threads
from sparseqp.solver import choose

PROBLEM = gallery.obstacle(12, 2)
PATIENCE = 60  # seconds after which a test that would hang fails


class Pause:
    """A callback that holds its solve at the first iteration."""

    def __init__(self):
        self.reached, self.released = threading.Event(), threading.Event()

    def __call__(self, iteration):
        self.reached.set()
        assert self.released.wait(PATIENCE)


@pytest.mark.parametrize(
    "call",
    [Solver.solve, copy.copy, lambda solver: solver.update(q=None), lambda solver: solver.gradients(PROBLEM.q)],
    ids=["solve", "copy", "update", "gradients"],
)
def test_a_second_thread_waits(call):
    solver, pause = Solver(PROBLEM, method="interior_point"), Pause()
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(solver.solve, callback=pause)
        assert pause.reached.wait(PATIENCE)
        second = pool.submit(call, solver)
        with pytest.raises(TimeoutError):
            second.result(0.05)
        pause.released.set()
    assert first.result().objective == pytest.approx(solve(PROBLEM).objective) and second.exception() is None


@pytest.mark.parametrize("call", [Solver.solve, Solver.update, lambda solver: solver.gradients(PROBLEM.q)])
def test_a_callback_cannot_enter_its_own_solver(call):
    solver = Solver(PROBLEM, method="interior_point")
    with pytest.raises(InputError, match="its own callback"):
        solver.solve(callback=lambda iteration: call(solver))
    assert solver.solve().status == "optimal"


def test_a_callback_may_copy_its_solver_and_solve_the_copy():
    solver, statuses = Solver(PROBLEM, method="interior_point"), []
    solver.solve(max_iter=2, callback=lambda iteration: statuses.append(copy.deepcopy(solver).solve().status))
    assert set(statuses) == {"optimal"}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_during_another_thread_s_solve_can_use_the_solver():
    solver, pause = Solver(PROBLEM, method="interior_point"), Pause()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(solver.solve, callback=pause)
        assert pause.reached.wait(PATIENCE)
        if (child := os.fork()) == 0:
            try:
                signal.alarm(PATIENCE)
                os._exit(int(solver.solve().status != "optimal"))
            finally:
                os._exit(2)
        pause.released.set()
    assert os.waitpid(child, 0)[1] == 0


def test_the_osqp_model_is_guarded_too():
    model, pause = osqp.OSQP(), Pause()
    model.setup(np.eye(2), [-1, -3], np.ones((1, 2)), u=[1], method="interior_point", callback=pause)
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(model.solve)
        assert pause.reached.wait(PATIENCE)
        second = pool.submit(model.update, q=[-3, -1])
        with pytest.raises(TimeoutError):
            second.result(0.05)
        pause.released.set()
    assert first.result().x == pytest.approx([-0.5, 1.5])
    model.update_settings(callback=lambda iteration: model.solve())
    with pytest.raises(InputError, match="its own callback"):
        model.solve()
    model.update_settings(callback=None)
    assert model.solve().x == pytest.approx([1.5, -0.5])


def test_threads_hold_for_the_solver_or_for_one_call():
    solver, seen, before = Solver(PROBLEM, method="interior_point", threads=2), [], threads.available()
    for settings in ({}, {"threads": 1}, {}):
        solver.solve(**settings, callback=lambda iteration: seen.append(threads.available()) or True)
    assert seen == [2, 1, 2] and threads.available() == before


def test_threads_hold_in_updates_and_gradients(monkeypatch):
    seen = set()

    def identity(x):
        seen.add(threads.available())
        return x

    G = LinearOperator((2, 2), matvec=identity, rmatvec=identity, dtype=float)
    solver = Solver(Problem.least_squares(G, [1, 2]), threads=3)
    solver.solve()
    seen.clear()
    solver.gradients([1, 0])
    assert seen == {3}
    monkeypatch.setattr(choose, "require_convex_for", lambda method, model: seen.add(-threads.available()))
    solver.update(P=[1, 1])
    assert seen == {3, -3}


@pytest.mark.parametrize("count", [0, -1, 1.5, True, "2"])
def test_a_bad_number_of_threads_is_refused(count):
    with pytest.raises(InputError, match="threads must be None or an integer, one or more"):
        solve(PROBLEM, threads=count)


def test_another_solver_s_threads_are_dropped_if_they_are_not_ours():
    with pytest.warns(UserWarning, match="ignores these options of highs: threads"):
        assert solve_qp([[2.0]], [-4.0], solver="highs", threads=0) == pytest.approx([2])


@pytest.mark.parametrize("keyword", ["x0", "warm_start", "initvals", "initial_guess"])
def test_other_libraries_words_point_to_start(keyword):
    for call in (solve, Solver, lambda problem, **given: Solver(problem).solve(**given)):
        with pytest.raises(InputError, match=r"start=\.\.\."):
            call(PROBLEM, **{keyword: PROBLEM.q})
