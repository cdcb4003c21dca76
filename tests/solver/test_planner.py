"""Which routes `auto` takes, and the one rule for its bets."""

import math
import subprocess
import sys
from itertools import takewhile

import numpy as np
import pytest
import scipy.sparse as sp

import sparseqp
from sparseqp import Problem, gallery, solve
from sparseqp.linalg.context import Context
from sparseqp.linalg.sparse import ldl
from sparseqp.methods.interior import InteriorPoint
from sparseqp.runtime.bet import BUDGET, TRIAL, Bet, Estimate, Losses, Lost
from sparseqp.solver.describe import described
from tests.planted import kkt_error

SURE = "the interior-point method"


def spent_until_lost(distance, rival=None):
    """Run a bet in steps of 0.01, `distance(work)` from its end. Returns the work at which it lost, or None."""
    context = Context()
    bet = Bet(iter(rival or [Estimate(1.0)]), context)
    while distance(context.work) > 1:
        bet.note(distance(context.work))
        try:
            bet.check()
        except Lost:
            return context.work
        context.work += 0.01
    return None


@pytest.mark.parametrize("distance", [1e8, math.inf])
def test_a_bet_that_gains_nothing_gets_only_its_trial(distance):
    assert spent_until_lost(lambda work: distance) == pytest.approx(TRIAL, abs=0.011)


def test_a_bet_goes_on_only_while_its_forecast_beats_its_rival():
    assert spent_until_lost(lambda work: 1e8 ** (1 - work / 0.8)) is None
    assert spent_until_lost(lambda work: 1e8 ** (1 - work / 1.5)) == pytest.approx(TRIAL, abs=0.011)


def test_a_bet_that_is_always_nearly_there_ends_within_its_budget():
    assert (
        TRIAL
        < spent_until_lost(lambda work: math.exp(1000 * 1e-6**work) if work > 0.05 else math.inf)
        <= BUDGET + 0.011
    )


def test_a_dearer_estimate_is_asked_for_only_before_losing():
    asked = []

    def rival():
        for cost in (1.0, 10.0, 20.0):
            asked.append(cost)
            yield Estimate(cost)

    assert spent_until_lost(lambda work: 1e8 ** (1 - work / 3), rival()) is None and asked == [1, 10]


def test_a_guess_that_is_far_too_high_is_replaced_unless_the_end_is_in_sight():
    rival = Estimate(1000.0, stands_for=1.0), Estimate(0.5)
    assert spent_until_lost(lambda work: 1e8 ** (1 - work / 2), rival) is None
    assert spent_until_lost(lambda work: 1e8 ** (1 - work / 9), rival) == pytest.approx(1, abs=0.011)


def test_a_bet_that_goes_on_losing_is_tried_less_often_but_never_dropped():
    losses, tried = Losses(), []
    for number in range(40):
        if not losses.is_resting():
            tried.append(number)
            losses.note(won=False)
    assert tried == [0, 1, 5, 14, 23, 32]
    losses.note(won=True)
    assert not losses.is_resting()


@pytest.mark.parametrize(
    ("make", "first"),
    [
        (lambda: gallery.simplex_sparse(3000, 100), "projection"),
        (lambda: gallery.simplex_dense(400, 10, rank=10), "interior-point steps on a factor of P"),
        (lambda: gallery.control(4, 3), "the dual active-set method"),
        (lambda: gallery.portfolio(20_000, 20), "sifting"),
        (lambda: gallery.trend_filtering(500), SURE),
    ],
)
def test_a_plan_is_bets_and_then_a_sure_route(make, first):
    _, steps = described(make())
    assert steps[0].route == first and steps[-1].route == SURE
    assert all(step.bet for step in steps[:-1]) and not steps[-1].bet and all(step.reason for step in steps)


def test_a_winning_bet_waits_for_no_ordering(monkeypatch):
    orders, make = [], ldl.Analysis
    monkeypatch.setattr(ldl, "Analysis", lambda graph, *rest: orders.append(graph.order) or make(graph, *rest))
    result = solve(gallery.simplex_sparse(20_000, 1000))
    assert (result.status, result.method) == ("optimal", "projection") and max(orders, default=0) < 10_000


def beam(n=3000):
    """So ill-conditioned that gradients hardly move."""
    second = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    return Problem(1e6 * second.T @ second + sp.eye_array(n), -np.sin(np.arange(n) / 90), lb=-0.5, ub=0.5)


def overlapping_equalities(n=400):
    rng = np.random.default_rng(0)
    return Problem.equality(beam(n).P / 1e6 + sp.eye_array(n), rng.random(n), rng.random((5, n)), rng.random(5))


def test_a_lost_bet_hands_over_and_says_why(capsys):
    problem = beam()
    result, log = solve(problem, verbose=True), capsys.readouterr().out
    assert "> stopping projection: it is" in log and f"> switching to {SURE}" in log
    assert result.status == "optimal" and kkt_error(problem, result) <= 1e-9


def test_no_clock_decides():
    problem, events = beam(), []
    for callback in (None, lambda _: sum(range(100_000)) < 0):
        events.append([step.event for step in solve(problem, callback=callback).history])
    assert events[0] == events[1]


def test_info_prints_the_plan(tmp_path):
    sparseqp.write(beam(300), tmp_path / "beam.npz")
    command = [sys.executable, "-m", "sparseqp", "info", tmp_path / "beam.npz"]
    out = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert out.index("it works on the free variables alone") < out.index(SURE)


@pytest.mark.parametrize(
    ("make", "method"),
    [
        (lambda: beam(3000), "projection"),
        (overlapping_equalities, "minres"),
        (lambda: gallery.network_flow(300), "augmented_lagrangian"),
    ],
)
def test_an_iterative_route_takes_over_when_no_factor_fits(make, method, monkeypatch, capsys):
    def refuse(*_):
        raise sparseqp.TooLargeError("no room")

    monkeypatch.setattr("sparseqp.solver.planner.finish.solve", refuse)
    monkeypatch.setattr("sparseqp.solver.planner.kkt.solve", refuse)
    monkeypatch.setattr("sparseqp.solver.planner._bets_on_equalities", lambda *_: iter(()))
    result = solve(make(), verbose=True)
    assert (result.status, result.method) == ("optimal", method) and "does not fit" in capsys.readouterr().out


def test_a_stall_near_the_answer_is_corrected_before_another_method_is_tried(monkeypatch):
    problem, iterates = gallery.control(8, 40), InteriorPoint.iterates
    expected = solve(problem, "interior_point")

    def stalling(interior):
        monkeypatch.setattr(InteriorPoint, "iterates", iterates)
        return takewhile(lambda iterate: iterate.error > 1e-6, iterates(interior))

    monkeypatch.setattr(InteriorPoint, "iterates", stalling)
    monkeypatch.setattr("sparseqp.solver.strategies.finish._finishes", lambda *_: False)
    monkeypatch.setattr("sparseqp.solver.strategies.rescue.may_descend", lambda *_: pytest.fail("it was not corrected"))
    result = solve(problem)
    assert InteriorPoint.iterates is iterates and result.status == "optimal"
    assert result.objective == pytest.approx(expected.objective, rel=1e-8)
