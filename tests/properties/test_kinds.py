"""A few seeds of every numerically hard kind. `scripts/stress.py` runs them at length."""

import pytest

from tests.properties.kinds import KINDS, draw_trial
from tests.properties.loops import LOOPS
from tests.properties.referee import FINE, verdict_on

SIZES = (3, 5, 8, 13)
GRID = [(kind, status) for kind, (_, _, statuses) in KINDS.items() for status in statuses]


@pytest.mark.parametrize(("kind", "status"), GRID)
def test_auto_finds_the_planted_answer(kind, status):
    structures, count = KINDS[kind][1], 20 if status == "optimal" else 5
    trials = (draw_trial(kind, seed, structures[seed % len(structures)], status, SIZES)[0] for seed in range(count))
    verdicts = {trial.story: verdict_on(trial) for trial in trials}
    assert not {story: verdict for story, verdict in verdicts.items() if verdict.word not in FINE}


@pytest.mark.parametrize("kind", KINDS)
def test_every_named_method_ends_and_claims_nothing_false(kind):
    structures, verdicts = KINDS[kind][1], {}
    for seed, structure in enumerate(structures):
        trial, methods = draw_trial(kind, seed, structure, sizes=SIZES)
        verdicts |= {f"{method} on {trial.story}": verdict_on(trial, method) for method in methods if method != "auto"}
    honest = (*FINE, "inexact", "unsolved", "poor best point")
    assert not {story: verdict for story, verdict in verdicts.items() if verdict.word not in honest}


@pytest.mark.parametrize("loop", LOOPS)
def test_a_closed_loop_is_right_at_every_step(loop):
    assert LOOPS[loop](0, 1000) == ("right", "")


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        ("common_level", 6483),  # few multiples of the ray pass in float64
        ("common_level", 110363),  # the ray is found to six digits only
        ("common_price", 12762),  # x drifts along the rows' null space
        ("extreme_cost", 22626),  # a correction finds the ray
        ("extreme_cost", 38226),  # multipliers that should be zero hold the rounding of huge ones
        ("extreme_matrices", 27487),  # only the method of multipliers keeps the digits of the Farkas vector
        ("extreme_matrices", 46327),  # or of the ray
        ("far_origin", 82804),  # an interior point runs off along a flat ray
        ("rounded_totals", 554),  # the mismatch opens a gap
        ("weights", 58090),  # noise in free variables balances an error in the ray
    ],
)
def test_draws_at_the_limit_of_float64(kind, seed):
    assert verdict_on(draw_trial(kind, seed)[0]).word == "right"


@pytest.mark.parametrize(("kind", "seed"), [("heavy_terms", 15053), ("common_level", 42163)])
def test_a_point_far_along_a_ray_is_not_called_optimal_after_a_failed_correction(kind, seed):
    assert verdict_on(draw_trial(kind, seed)[0]).word in ("right", "unsolved")


@pytest.mark.parametrize(("kind", "seed"), [("weights", 188), ("heavy_terms", 338), ("heavy_terms", 602)])
def test_interior_point_answers_under_heavy_weights_are_corrected(kind, seed):
    assert verdict_on(draw_trial(kind, seed)[0], "interior_point").word == "right"


@pytest.mark.parametrize(
    ("method", "kind", "seed"),
    [
        ("projection", "svm", 176),  # gradient steps release the bounds that damped steps have met
        ("projection", "svm", 498),
        ("projection", "heavy_terms", 749),
        ("primal_dual", "svm", 61),  # multipliers that are only the rounding of Px + q
        ("primal_dual", "common_level", 141),
        ("primal", "heavy_terms", 2543),
        ("primal", "heavy_block", 1070),  # both corrections fail, and the first comes nearer
        ("block", "common_price", 1658),
        ("block", "common_level", 739),  # a failed correction ends on a point that passes, far along a ray
        ("block", "heavy_terms", 1945),
        ("interior_point", "extreme_matrices", 1755),
        ("interior_point", "extreme_cost", 3571),
        ("interior_point", "heavy_terms", 147),  # large multipliers hide the slope of a ray
        ("interior_point", "heavy_terms", 2215),
        ("interior_point", "penalties", 2201),
    ],
)
def test_named_methods_at_the_limit_of_float64(method, kind, seed):
    assert verdict_on(draw_trial(kind, seed)[0], method).word == "right"


def test_interior_point_does_not_stall_under_heavy_weights():
    assert verdict_on(draw_trial("weights", 6028)[0], "interior_point").word in ("right", "inexact")
