"""Cholesky factors of definite band matrices, by LAPACK."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from sparseqp.arrays import Vector

BAND_LIMIT = 5e7  # the most entries in a band: 400 MB


class BandedCholesky:
    """`band[j, k]` holds entry (j + k, j), and is overwritten. `definite` says whether the factor exists."""

    def __init__(self, band: np.ndarray) -> None:
        self._tridiagonal = band.shape[1] == 2 and band.shape[0] > 1
        if self._tridiagonal:
            self._pivots, self._below, failed = lapack.dpttrf(band[:, 0], band[:-1, 1])
        else:
            self._factor, failed = lapack.dpbtrf(band.T, lower=True, overwrite_ab=True)
        self.definite = not failed

    def solve(self, rhs: Vector) -> Vector:
        if self._tridiagonal:
            return np.asarray(lapack.dpttrs(self._pivots, self._below, rhs)[0])
        return np.asarray(lapack.dpbtrs(self._factor, rhs, lower=True)[0])
