"""A few steps of pivoted Cholesky, which find G with P = G'G if P has a low rank."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

EXHAUSTED = 1e-10  # what is left of a diagonal entry, relative to it, once the rank has been found


def low_rank_factor(P: np.ndarray, most: int) -> np.ndarray | None:
    """G with at most `most` rows and G'G near the semidefinite P, or None if there is none."""
    sample = np.linspace(0, P.shape[0] - 1, most + 1).astype(np.intp)
    block = P[np.ix_(sample, sample)]
    if lapack.dpstrf(block, tol=EXHAUSTED * block.diagonal().max())[2] > most:
        return None
    left = P.diagonal().copy()
    G = np.empty((most, P.shape[0]))
    floor = EXHAUSTED * left.max()
    for rank in range(most):
        pivot = int(left.argmax())
        if left[pivot] <= floor:
            return G[:rank]
        G[rank] = (P[pivot] - np.einsum("i,ij", G[:rank, pivot], G[:rank])) / np.sqrt(left[pivot])
        left -= G[rank] ** 2
    return None
