"""Seeded problem generators for tests, benchmarks and examples. The same arguments give the same problem.

>>> from sparseqp import gallery
>>> gallery.fantasia(n=1000, groups=10)
Problem('fantasia-1000-10', 1000 variables, 10 rows, 2998 entries in P, 1000 in A)
"""

from sparseqp.gallery.coupled import areas, budgets, scattered, volume
from sparseqp.gallery.fitting import huber, isotonic, kernel_svm, lasso, nnls, svm, trend_filtering
from sparseqp.gallery.grids import grid_equalities, labelling, obstacle
from sparseqp.gallery.papers import Planted, fantasia, kostina, simplex_dense, simplex_sparse
from sparseqp.gallery.planning import control, network_flow, portfolio, traffic

__all__ = [
    "Planted",
    "areas",
    "budgets",
    "control",
    "fantasia",
    "grid_equalities",
    "huber",
    "isotonic",
    "kernel_svm",
    "kostina",
    "labelling",
    "lasso",
    "network_flow",
    "nnls",
    "obstacle",
    "portfolio",
    "scattered",
    "simplex_dense",
    "simplex_sparse",
    "svm",
    "traffic",
    "trend_filtering",
    "volume",
]
