"""A result that proves nothing says why."""

import numpy as np
import pytest
import scipy.sparse as sp

from sparseqp import Problem, gallery, solve


@pytest.mark.parametrize(
    ("settings", "status", "words"),
    [
        ({"max_iter": 2}, "iteration_limit", "the limit of 2 iterations was reached; the best point has a"),
        ({"time_limit": 1e-9}, "time_limit", "the time limit of 1e-09 s was reached"),
        ({"callback": lambda _: True}, "stopped", "the solve was stopped"),
        ({"eps_abs": 1e-30, "eps_rel": 0}, "stalled", "the tolerance is beyond the reach of float64"),
    ],
)
def test_the_message_gives_the_cause(settings, status, words):
    result = solve(gallery.network_flow(300), **settings)
    assert result.status == status and result.message.startswith(words)


def test_a_proven_result_has_none():
    assert solve(gallery.lasso(100, 200)).message == ""


def test_a_point_that_passes_only_by_its_large_terms_is_not_optimal(monkeypatch):
    monkeypatch.setattr("sparseqp.solver.refinement.Refinement.is_sound", False)
    result = solve(gallery.lasso(100, 200))
    assert result.status == "stalled" and "only because its terms are large" in result.message


def test_a_conflict_within_the_tolerance_is_not_blamed_for_a_gap_beyond_reach():
    p = gallery.control(6, 40)
    row, lb = np.eye(1, p.q.size), np.r_[1e-16, p.lb[1:]]
    problem = Problem(1e12 * p.P, 1e12 * p.q, sp.vstack([p.A, row]), np.r_[p.l, -np.inf], np.r_[p.u, 0], lb, p.ub)
    assert solve(problem, eps_abs=1e-9, eps_rel=0).status == "stalled"
