"""Time limits and Ctrl-C reach into orderings and factorisations, and leave a solver that still works."""

import inspect
import signal
import subprocess

import numpy as np
import pytest
import scipy.sparse as sp

from sparseqp import Problem, Solver, gallery
from sparseqp.gallery.parts import laplacian
from sparseqp.linalg import costs
from sparseqp.linalg.sparse import analysis, dissection
from sparseqp.machine import helpers, threads
from sparseqp.runtime.progress import Progress

each_cause = pytest.mark.parametrize("cause", ["time limit", "Ctrl-C"])


def interrupt_and_resume(monkeypatch, problem, cause, is_due):
    """Cut a solve short at the first poll at which `is_due` holds for the function that polls."""
    solver, polls = Solver(problem, method="interior_point"), []

    def seconds(_):
        if not polls and is_due(inspect.currentframe().f_back.f_back.f_code):
            polls.append(cause)
            if cause == "Ctrl-C":
                signal.default_int_handler(signal.SIGINT, None)
        return 2.0 * len(polls)

    with monkeypatch.context() as clock:
        clock.setattr(Progress, "seconds", seconds)
        if cause == "Ctrl-C":
            with pytest.raises(KeyboardInterrupt):
                solver.solve(time_limit=1)
        else:
            assert solver.solve(time_limit=1).status == "time_limit"
    assert polls and solver.solve().status == "optimal"


@each_cause
def test_minimum_degree(monkeypatch, cause):
    monkeypatch.setattr(analysis, "WORK_PER_ENTRY", np.inf)  # so that its long rows take long
    problem = gallery.fantasia(8000, 4)
    interrupt_and_resume(
        monkeypatch, problem, cause, lambda code: code is analysis.Analysis._by_minimum_degree.__code__
    )


@each_cause
def test_nested_dissection_has_its_process_killed(monkeypatch, cause):
    pytest.importorskip("pymetis")
    started, start = [], subprocess.Popen

    def first_never_ends(command, **pipes):
        started.append(start(command if started else [command[0], "-c", "import time; time.sleep(60)"], **pipes))
        return started[-1]

    monkeypatch.setattr(helpers.subprocess, "Popen", first_never_ends)
    monkeypatch.setattr(dissection._helpers, "_take_idle", lambda: None)
    monkeypatch.setattr(costs, "dissection", lambda *_: 0.0)
    monkeypatch.setattr(analysis, "LEAST_FILL", 0)
    interrupt_and_resume(monkeypatch, gallery.obstacle(30, 2), cause, lambda _: started)
    assert started[0].returncode not in (None, 0)


@each_cause
@pytest.mark.parametrize("lanes", [1, 2])
def test_a_factorisation(monkeypatch, cause, lanes):
    monkeypatch.setattr(threads, "available", lambda: lanes)
    monkeypatch.setattr(costs, "dissection", lambda *_: np.inf)
    P = sp.block_diag([laplacian(20, 3)] * 3)
    problem = Problem(P, np.ones(P.shape[0]))
    interrupt_and_resume(monkeypatch, problem, cause, lambda code: code is threads.run.__code__)
