import os
import sys
import time
from fractions import Fraction

import numpy as np
import pytest
from comparison import timing
from comparison.adapters import ADAPTERS, WARM
from comparison.instances import QP, SUITES
from comparison.records import Record, is_installed, load, save
from comparison.referee import Claim, judge
from comparison.report import report
from comparison.timing import COLD, Race, Rules, time_resolve, time_solve

import sparseqp
from sparseqp import Problem, gallery

PLANTED = gallery.kostina(12, 8, 3, 4)
forking = pytest.mark.skipif(sys.platform != "linux", reason="the worker must inherit the patched adapter")


def installed(solver):
    if not is_installed(solver):
        pytest.skip(f"{solver} is not installed")


def verdict(problem, claim, tol=1e-8, absolute=False):
    return judge(QP.of(problem), claim, 0.0, tol, absolute).verdict


def test_the_referee_accepts_only_a_right_answer():
    problem, x, y, z, start = PLANTED
    assert verdict(problem, Claim("optimal", x, y, z)) == "solved"
    assert verdict(problem, Claim("optimal", x + 1e-10, y, z), absolute=True) == "inexact"
    for wrong in [(start, y, z), (x, 0 * y, z), (x * np.nan, y, z)]:
        assert verdict(problem, Claim("optimal", *wrong)) == "unconfirmed"


def test_the_referee_checks_the_signs_of_multipliers():
    claim = Claim("optimal", np.zeros(1), np.zeros(0), np.ones(1))
    assert verdict(Problem([[1]], [-1], ub=0), claim) == "solved"
    assert verdict(Problem([[1]], [-1], lb=0), claim) == "unconfirmed"


def test_the_referee_sees_a_gap_that_rounding_hides():
    x = np.array([1e9 / 3])
    problem = Problem([[3]], -3 * x)
    gap = abs(3 * Fraction(x[0]) ** 2 + Fraction(problem.q[0]) * Fraction(x[0]))
    assert x @ (problem.P @ x) + problem.q @ x == 0 and gap > 1
    outcome = judge(QP.of(problem), Claim("optimal", x, np.zeros(0), np.zeros(1)), 0.0, 1e-9, True)
    assert (outcome.verdict, outcome.error) == ("inexact", pytest.approx(float(gap)))


def test_the_referee_checks_certificates():
    farkas, ray = Claim("infeasible", None, np.ones(1), -np.ones(1)), Claim("unbounded", np.ones(1))
    assert verdict(Problem(None, [1], [[1]], u=-1, lb=0), farkas) == "infeasible"
    assert verdict(Problem(None, [1], [[1]], u=1, lb=0), farkas) == "unconfirmed"
    assert verdict(Problem(None, [-1], lb=0), ray) == "unbounded"
    assert verdict(Problem(None, [-1], ub=5), ray) == "unconfirmed"


@pytest.mark.parametrize("solver", ADAPTERS)
def test_each_adapter_passes_the_referee(solver):
    installed(solver)
    qp = QP.of(gallery.portfolio(80, 4))
    assert judge(qp, ADAPTERS[solver](qp, 1e-8, 1e-8)(), 0.0, 1e-7, False).verdict == "solved"


@pytest.mark.parametrize("solver", [*WARM, COLD])
def test_resolving_follows_the_drift(solver):
    installed(solver)
    problem = gallery.nnls(30)
    outcome = time_resolve(QP.of(problem), solver, Rules())
    assert outcome.verdict == "solved"
    assert 1e-6 < abs(outcome.objective / sparseqp.solve(problem).objective - 1) < 0.1


@forking
@pytest.mark.parametrize(
    ("call", "expected"),
    [(lambda: time.sleep(60), "time_limit"), (lambda: os._exit(1), "crashed"), (lambda: 1 / 0, "raised")],
)
def test_a_broken_solver_costs_one_result(monkeypatch, call, expected):
    monkeypatch.setitem(ADAPTERS, "broken", lambda *arguments: call)
    limit = 0.1 if expected == "time_limit" else 60
    assert time_solve(QP.of(PLANTED.problem), "broken", Rules(limit=limit)).verdict == expected


def test_the_report_shows_losses_and_ignores_unconfirmed_times():
    runs = {
        "won": [("solved", 1), ("solved", 8), ("unconfirmed", 0.1)],
        "lost": [("solved", 4), ("solved", 3), ("solved", 2)],
        "failed": [("stalled", 1), ("solved", 3), ("crashed", np.nan)],
        "alone": [("solved", 1), ("time_limit", 9), ("time_limit", 9)],
    }
    records = [
        Record(name, 5, 2, solver, 9, *outcome, 0, 0)
        for name, outcomes in runs.items()
        for solver, outcome in zip(("sparseqp", "piqp", "osqp"), outcomes, strict=True)
    ]
    text = report([], records)
    assert "| won | 5 | 2 | **1** | 8 | unconfirmed | 8 |" in text
    assert "| lost | 5 | 2 | 4 | 3 | **2** | 0.5 (loss) |" in text
    assert "| failed (loss) |" in text and "| no peer passed |" in text
    assert "wins 2 and loses 2. Over the 2 that both pass, the ratio's geometric mean is 2," in text
    assert "its median 4.25 and its worst 0.5 (lost)." in text


@forking
def test_a_race_stops_a_solver_that_cannot_win(monkeypatch):
    monkeypatch.setitem(ADAPTERS, "right", lambda *arguments: lambda: Claim("optimal", *PLANTED[1:4]))
    monkeypatch.setitem(ADAPTERS, "wrong", lambda *arguments: lambda: Claim("gave_up"))
    monkeypatch.setitem(ADAPTERS, "slow", lambda *arguments: lambda: time.sleep(600))
    monkeypatch.setattr(timing, "REPEAT_WITHIN", 0.1)
    race = Race(QP.of(PLANTED.problem), Rules())
    assert race.time("wrong").verdict == "gave_up" and race.fastest == np.inf
    assert race.time("right").seconds == race.fastest
    stopped = race.time("slow")
    assert stopped.verdict == "stopped"
    assert "| slow | 0 of 1, 1 stopped | 0 | n/a |" in report([], [Record("planted", 12, 8, "slow", 60, *stopped)])


def test_names_stay_text_in_a_csv_file(tmp_path):
    records = [Record(name, 5, 2, "piqp", 9, "solved", 1, 0, 0) for name in ("=1+1", "# 2", "'a", "b")]
    save(tmp_path / "run.csv", [], records)
    assert "\n'=1+1," in (tmp_path / "run.csv").read_text()
    assert load([tmp_path / "run.csv"]) == ([], records)


def test_a_folder_is_solved_and_its_report_rebuilt(script, tmp_path):
    (tmp_path / "files").mkdir()
    sparseqp.write(PLANTED.problem, tmp_path / "files" / "planted.qps")
    (tmp_path / "files" / "broken.qps").write_text("nonsense")
    first = script("compare_peers.py", "files", "small", "--solvers", "sparseqp,piqp", "--csv", "run.csv")
    assert "| sparseqp | 5 of 5 | 0 |" in first.stdout
    assert "skipped broken.qps" in first.stderr
    again = script("compare_peers.py", "--from-csv", "run.csv", "--table", "table.md", "--plot", "profile.png")
    assert again.stdout == first.stdout == (tmp_path / "table.md").read_text(encoding="utf-8")
    assert (tmp_path / "profile.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere"], "is not a file, a folder or a suite"),
        (["small", "--resolve", "--solvers", "piqp"], "no solver"),
        (["small", "--race", "--plot", "profile.png"], "do not go with --race"),
    ],
)
def test_a_mistake_gets_a_message(script, arguments, message):
    done = script("compare_peers.py", *arguments)
    assert done.returncode == 2
    assert message in done.stderr


def test_suites_can_share_a_report():
    names = [name for suite in SUITES.values() for name in suite]
    assert len(names) == len(set(names))
