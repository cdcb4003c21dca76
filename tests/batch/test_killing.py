"""Kill a worker, or the whole run, midway."""

import os
import signal
import subprocess
from pathlib import Path

import pytest

from sparseqp.batch import worker
from tests.batch.support import PATIENCE, batch, has_ended, statuses, summary, wait_for, write_problems


@pytest.fixture(autouse=True)
def four_problems_of_which_the_third_hangs(trap):
    write_problems(Path("in"), 4)
    trap.hang("p2")


def test_a_killed_worker_costs_one_row_which_the_next_run_redoes(trap, start):
    run = start("--workers", "2")
    os.kill(trap.worker_of("p2"), signal.SIGKILL)
    assert run.wait(PATIENCE) == 1
    assert statuses() == ["optimal", "optimal", "error", "optimal"]
    assert "the worker died: signal 9" in summary()[2]["reason"]
    assert trap.reset() == ["p0", "p1", "p2", "p3"]
    assert batch() == 0 and trap.reset() == ["p2"]


def test_an_overrun_costs_one_row_and_the_worker_is_replaced(trap, monkeypatch):
    monkeypatch.setattr(worker, "OVERRUN_SECONDS", 0.0)
    assert batch("--workers", "1", "--time-limit", "1") == 1
    assert statuses() == ["optimal", "optimal", "error", "optimal"]
    assert "overran its time limit of 1 s" in summary()[2]["reason"]
    assert all(has_ended(int(solve.pid)) for solve in trap.solves())


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT], ids=lambda how: how.name)
def test_a_killed_run_leaves_no_worker_and_resumes(trap, start, how):
    run = start("--workers", "1", stderr=subprocess.PIPE, text=True, start_new_session=True, preexec_fn=heed_ctrl_c)
    busy = trap.worker_of("p2")
    wait_for(lambda: len(list(Path("out").glob(".records/*.json"))) == 2)
    (os.killpg if how == signal.SIGINT else os.kill)(run.pid, how)  # a terminal sends Ctrl-C to the whole group
    said = run.communicate(timeout=PATIENCE)[1]
    wait_for(lambda: has_ended(busy))
    if how != signal.SIGKILL:
        assert (run.returncode, said) == (130, "sparseqp: interrupted; run the same command again to resume\n")
        assert statuses() == ["optimal", "optimal", "pending", "pending"]
    trap.reset()
    assert batch("--workers", "1") == 0
    assert trap.reset() == ["p2", "p3"] and statuses() == ["optimal"] * 4


def heed_ctrl_c():
    """Tests that run in the background inherit an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
