"""The matrices and argument checks that the generators share."""

from __future__ import annotations

from numbers import Integral

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

from sparseqp.arrays import Indices, Sparse
from sparseqp.errors import InputError


def check_sizes(least: int = 1, most: int | None = None, **sizes: int) -> None:
    """Refuse a size that is not a whole number in range, by name."""
    for name, size in sizes.items():
        if not isinstance(size, Integral) or size < least or (most is not None and size > most):
            span = f"of at least {least}" if most is None else f"from {least} to {most}"
            raise InputError(f"{name} must be an integer {span}, not {size!r}")


def scattered(rng: Generator, rows: int, columns: int, per_row: int) -> Sparse:
    """Standard normal entries in random columns."""
    at = np.repeat(np.arange(rows), per_row), rng.integers(columns, size=rows * per_row)
    return sp.csr_array((rng.standard_normal(rows * per_row), at), shape=(rows, columns))


def laplacian(side: int, dims: int = 1) -> Sparse:
    """The negative Laplacian on a cubic grid with zero boundary values; tridiag(-1, 2, -1) in one dimension."""
    chain = grid = 2 * sp.eye_array(side) - sp.eye_array(side, k=1) - sp.eye_array(side, k=-1)
    for _ in range(dims - 1):
        grid = sp.kronsum(grid, chain)
    return sp.csr_array(grid)


def differences(n: int) -> Sparse:
    """Row i is x[i + 1] - x[i]."""
    return sp.eye_array(n - 1, n, k=1) - sp.eye_array(n - 1, n)


def group_sums(groups: Indices) -> Sparse:
    """Row g sums the variables of group g."""
    return sp.csr_array((np.ones(groups.size), (groups, np.arange(groups.size))))


def partition(rng: Generator, n: int, groups: int) -> Indices:
    """A random group for each of n variables, with no group empty."""
    return rng.permutation(np.r_[np.arange(groups), rng.integers(groups, size=n - groups)])
