"""Regression and classification problems."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.spatial.distance import cdist

from sparseqp.gallery.parts import check_sizes, differences, scattered
from sparseqp.problem import Problem


def nnls(n: int = 10_000, *, seed: int = 0) -> Problem:
    """Non-negative least squares with 2n sparse equations, posed by its normal matrix."""
    check_sizes(n=n)
    rng = np.random.default_rng(seed)
    G = scattered(rng, 2 * n, n, 4)
    return Problem(G.T @ G, -G.T @ rng.standard_normal(2 * n), lb=0, name=f"nnls-{n}")


def lasso(features: int = 5000, samples: int = 500, *, seed: int = 0) -> Problem:
    """Least squares with an l1 penalty, over (positive parts, negative parts, residuals)."""
    check_sizes(features=features, samples=samples)
    rng = np.random.default_rng(seed)
    X = scattered(rng, features, samples, 8).T
    b = X @ (rng.standard_normal(features) * (rng.random(features) < 0.01)) + 0.1 * rng.standard_normal(samples)
    blocks = [2 * features, samples]
    penalty = 0.05 * abs(X.T @ b).max()
    P = sp.diags_array(np.repeat([0.0, 1.0], blocks))
    q = np.repeat([penalty, 0.0], blocks)
    A = sp.hstack([X, -X, -sp.eye_array(samples)])
    return Problem(P, q, A, b, b, lb=np.repeat([0.0, -np.inf], blocks), name=f"lasso-{features}-{samples}")


def huber(samples: int = 30_000, features: int = 1000, *, seed: int = 0) -> Problem:
    """Robust regression with 5% outliers, over (weights, residuals, excesses above, excesses below).

    A residual costs its square up to 1, and grows linearly beyond.
    """
    check_sizes(samples=samples, features=features)
    rng = np.random.default_rng(seed)
    X = scattered(rng, samples, features, 10)
    noise = np.where(rng.random(samples) < 0.05, 10.0, 0.5) * rng.standard_normal(samples)
    b = X @ rng.standard_normal(features) + noise
    blocks = [features, samples, 2 * samples]
    eye = sp.eye_array(samples)
    P = sp.diags_array(np.repeat([0.0, 2.0, 0.0], blocks))
    q = np.repeat([0.0, 0.0, 2.0], blocks)
    lb = np.repeat([-np.inf, -np.inf, 0.0], blocks)
    return Problem(P, q, sp.hstack([X, -eye, -eye, eye]), b, b, lb, name=f"huber-{samples}-{features}")


def svm(samples: int = 5000, features: int = 100, *, seed: int = 0) -> Problem:
    """A linear classifier with hinge loss, over (weights, slacks)."""
    check_sizes(samples=samples, features=features)
    rng = np.random.default_rng(seed)
    X = scattered(rng, samples, features, 10)
    classes = np.sign(X @ rng.standard_normal(features) + rng.standard_normal(samples))
    blocks = [features, samples]
    P = sp.diags_array(np.repeat([1.0, 0.0], blocks))
    q = np.repeat([0.0, 1.0], blocks)
    A = sp.hstack([sp.diags_array(classes) @ X, sp.eye_array(samples)])
    return Problem(P, q, A, l=1, lb=np.repeat([-np.inf, 0.0], blocks), name=f"svm-{samples}-{features}")


def kernel_svm(samples: int = 2000, features: int = 10, *, seed: int = 0) -> Problem:
    """The dual of a Gaussian-kernel classifier with C = 10: a dense P, a box, and one equality with entries +-1."""
    check_sizes(samples=samples, features=features)
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((samples, features))
    score = X[:, 0] + np.sin(2 * X[:, -1]) + 0.3 * rng.standard_normal(samples)
    classes = np.where(score > np.median(score), 1.0, -1.0)
    P = np.exp(-cdist(X, X, "sqeuclidean") / features) * np.outer(classes, classes)
    return Problem(P, -np.ones(samples), classes, 0, 0, lb=0, ub=10, name=f"kernel_svm-{samples}-{features}")


def isotonic(side: int = 50, *, seed: int = 0) -> Problem:
    """Least squares on a square grid, rising along both axes: a highly degenerate active set."""
    check_sizes(least=2, side=side)
    rng = np.random.default_rng(seed)
    rise = differences(side)
    eye = sp.eye_array(side)
    A = sp.vstack([sp.kron(rise, eye, format="csr"), sp.kron(eye, rise, format="csr")])
    observed = np.add.outer(*[np.linspace(0, 1, side)] * 2).ravel() + 0.1 * rng.standard_normal(side**2)
    return Problem(sp.eye_array(side**2), -observed, A, l=0, name=f"isotonic-{side}x{side}")


def trend_filtering(n: int = 100_000, *, seed: int = 0) -> Problem:
    """Fit a piecewise linear trend to n noisy values, over (trend, upward kinks, downward kinks).

    The kinks are the two parts of the trend's second differences, and carry an l1 penalty.
    """
    check_sizes(least=3, n=n)
    rng = np.random.default_rng(seed)
    knots = np.linspace(0, n - 1, 2 + n // 100)
    penalty = 50.0
    observed = np.interp(np.arange(n), knots, 3 * rng.standard_normal(knots.size)) + rng.standard_normal(n)
    blocks = [n, 2 * (n - 2)]
    eye = sp.eye_array(n - 2)
    P = sp.diags_array(np.repeat([1.0, 0.0], blocks))
    q = np.r_[-observed, np.full(blocks[1], penalty)]
    A = sp.hstack([differences(n - 1) @ differences(n), -eye, eye])
    return Problem(P, q, A, 0, 0, lb=np.repeat([-np.inf, 0.0], blocks), name=f"trend_filtering-{n}")
