from types import SimpleNamespace

import numpy as np
import pytest

from sparseqp.model import Point
from sparseqp.solver.refinement import Correction, on_firm_limits

CENTRE = Point(np.zeros(3), np.zeros(0), np.ones(3))
RUN = SimpleNamespace(wager=lambda name, budget, work, forecast: work(None))


def guesses_and_outcome(multipliers, converges=True):
    """Each correction gives the next of these multipliers."""
    guesses, answers = [], iter(multipliers)

    def correction(run, firm):
        guesses.append(firm.tolist())
        return Correction(None, SimpleNamespace(met=converges), CENTRE._replace(z=np.array(next(answers))))

    return guesses, on_firm_limits(correction, CENTRE, np.ones(3, dtype=bool), 1.0, RUN)


def test_only_the_limits_whose_multipliers_change_sign_are_let_go():
    guesses, found = guesses_and_outcome([[1, -1, 1], [2, 0, -1], [3, 0, 0]])
    assert guesses == [[True, True, True], [True, False, True], [True, False, False]]
    assert found.point.z.tolist() == [3, 0, 0]


@pytest.mark.parametrize(("multipliers", "converges"), [([-1, -1, -1], True), ([1, -1, 1], False)])
def test_there_is_no_second_guess_without_a_limit_left_or_without_convergence(multipliers, converges):
    assert guesses_and_outcome([multipliers], converges) == ([[True] * 3], None)
