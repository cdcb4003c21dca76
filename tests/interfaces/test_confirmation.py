import time
from dataclasses import replace

import numpy as np
import pytest

from sparseqp import Problem, Status, certify, solve
from sparseqp.interfaces.confirmation import confirmed
from sparseqp.interfaces.substitution import Substitution
from sparseqp.settings import Settings

# Minimise 1/2 |Gx - b|^2 over x >= 0, posed over (t, x) with Gx - t = b.
RNG = np.random.default_rng(0)
G, B = RNG.standard_normal((8, 5)), RNG.standard_normal(8)
WHOLE = Problem(np.diag([1] * 8 + [0] * 5), np.zeros(13), np.c_[-np.eye(8), G], B, B, [-np.inf] * 8 + [0] * 5)


def after_a_miss(status, **settings):
    substitution = Substitution(WHOLE)
    small = Problem(**substitution.matrices, **substitution.vectors(WHOLE))
    result = solve(small)
    missed = replace(result, x=1.0001 * result.x, status=status)
    return confirmed(WHOLE, substitution, small, missed, Settings(**settings), time.perf_counter())


def test_a_near_miss_stays_with_the_projection_method():
    result, point = after_a_miss(Status.optimal)
    assert (result.status, result.method, result.x.size) == ("optimal", "projection", 5)
    assert certify(WHOLE, *point)


def test_a_stall_goes_on_to_the_whole_problem():
    result, point = after_a_miss(Status.stalled)
    assert (result.status, result.x.size) == ("optimal", 13)
    assert certify(WHOLE, *point)


@pytest.mark.parametrize(
    ("status", "settings", "expected"),
    [
        (Status.stalled, {"method": "projection"}, "stalled"),
        (Status.stalled, {"max_iter": 1}, "iteration_limit"),
        (Status.stopped, {}, "stopped"),
    ],
)
def test_the_callers_method_and_limits_hold(status, settings, expected):
    assert after_a_miss(status, **settings)[0].status == expected
