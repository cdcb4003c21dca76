"""Small problems of the kinds that users have reported against other solvers."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

from sparseqp import NonConvexError, Problem, solve
from tests.planted import GENERAL_METHODS, is_confirmed

CASES = json.loads(Path(__file__).with_name("reported.json").read_text())


def unsorted_with_duplicates(dense):
    n = len(dense)
    rows = np.tile(np.arange(n)[::-1], 2)
    return sp.csc_matrix((np.array(dense)[rows].T.ravel() / 2, np.tile(rows, n), 2 * n * np.arange(n + 1)))


@pytest.mark.parametrize("method", GENERAL_METHODS)
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reported(case, method):
    data = {key: case[key] for key in ("P", "q", "A", "l", "u", "lb", "ub") if key in case}
    problem = Problem(**{**data, "P": unsorted_with_duplicates(data["P"])} if "storage" in case else data)
    if case["expect"] == "nonconvex":
        with pytest.raises(NonConvexError):
            solve(problem, method)
        return
    result = solve(problem, method)
    assert result.status == case["expect"] and is_confirmed(problem, result)
    if "objective" in case:
        assert result.objective == pytest.approx(case["objective"], rel=1e-6, abs=1e-7)
