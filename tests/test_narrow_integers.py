"""The presolve works where NumPy's default integer has 32 bits, as a plugin simulates."""

import operator
import subprocess
import sys
from pathlib import Path

import numpy as np

from tests.narrow_integers import call

# Each equation ties two variables, so the presolve substitutes one for the other.
PAIRS = """
from tests import narrow_integers
narrow_integers.install()

import numpy as np
import scipy.sparse as sp
from sparseqp import Problem, solve

pairs = sp.kron(sp.eye(500), [[1.0, -2.0]])
A = sp.vstack([pairs, np.ones((1, 1000))])
limits = np.append(np.ones(500), 1000)
print(solve(Problem(sp.eye(1000), np.ones(1000), A, limits, limits, lb=0)).status)
"""


def test_default_integers_are_narrowed():
    mask = np.ones(3, dtype=bool)
    results = [
        call(np.arange, 3),
        call(np.full, 3, -1),
        call(np.zeros, 3, int),
        call(np.cumsum, mask),
        call(np.arange(3).astype, int),
        call(operator.mul, mask, 2),
    ]
    assert {result.dtype.name for result in results} == {"int32"}


def test_integers_that_are_wide_everywhere_stay_wide():
    results = [
        call(np.arange, 3, dtype=np.int64),
        call(np.zeros, 3, np.int64),
        call(np.flatnonzero, np.ones(3)),
        call(operator.add, np.ones(3, np.int64), 1),
    ]
    assert {result.dtype.name for result in results} == {"int64"}


def test_the_presolve_takes_narrow_integers():
    run = subprocess.run([sys.executable, "-c", PAIRS], cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert run.stdout.split() == ["optimal"], run.stderr
