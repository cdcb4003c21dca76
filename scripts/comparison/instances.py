"""The problems to compare on: named suites, and problem files."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

import sparseqp
from comparison import coupled, unseen
from sparseqp import gallery
from sparseqp.arrays import Sparse, Vector

SUFFIXES = (".mat", ".npz", ".qps", ".mps", ".sif", ".gz")
DRIFT_STEPS = 10
DRIFT = 1e-3  # each step moves every cost by about this share of itself

SUITES: dict[str, dict[str, Callable[..., sparseqp.Problem]]] = {
    "equality": {f"fantasia-{n}-{k}": partial(gallery.fantasia, n, k) for n in (10_000, 100_000) for k in (100, 500)},
    "simplex": {
        **{
            f"dense-1000-{k}-rank{rank}": partial(gallery.simplex_dense, 1000, k, rank)
            for k in (10, 90)
            for rank in (1000, 50)
        },
        "sparse-10000": partial(gallery.simplex_sparse, 10_000, 500),
        "sparse-100000": partial(gallery.simplex_sparse, 100_000, 5000),
        "labelling-128x6": partial(gallery.labelling, 128, 6),
    },
    "box": {
        "obstacle-316x316": partial(gallery.obstacle, 316, 2),
        "obstacle-32x32x32": partial(gallery.obstacle, 32, 3),
        "nnls-10000": partial(gallery.nnls, 10_000),
    },
    "general": {
        "portfolio-100000": partial(gallery.portfolio, 100_000, 300),
        "lasso-50000": partial(gallery.lasso, 50_000, 2000),
        "svm-50000": partial(gallery.svm, 50_000, 1000),
        "control-20x2000": partial(gallery.control, 20, 2000),
        "isotonic-200x200": partial(gallery.isotonic, 200),
    },
    "coupled": {
        "budgets-20000": partial(gallery.budgets, 20_000, 1000, 3),
        "budgets-100000": partial(gallery.budgets, 100_000, 5000, 3),
        "areas-256x6": partial(gallery.areas, 256, 6),
        "volume-46x46x46": partial(gallery.volume, 46),
        "scattered-10000": partial(gallery.scattered, 10_000),
        "scattered-100000": partial(gallery.scattered, 100_000),
        **{
            f"{make.__name__}-{size}": partial(coupled.with_its_rows, make, size)
            for make, size in coupled.SIZES.items()
        },
    },
    "uncoupled": {
        "plain-budgets-20000": partial(gallery.simplex_sparse, 20_000, 1000),
        "plain-budgets-100000": partial(gallery.simplex_sparse, 100_000, 5000),
        "plain-areas-256x6": partial(gallery.labelling, 256, 6),
        "plain-volume-46x46x46": partial(gallery.obstacle, 46, 3),
        **{
            f"plain-{make.__name__}-{size}": partial(coupled.without_them, make, size)
            for make, size in coupled.SIZES.items()
        },
    },
    "million": {
        "obstacle-1000x1000": partial(gallery.obstacle, 1000, 2),
        "labelling-408x6": partial(gallery.labelling, 408, 6),
        "obstacle-100x100x100": partial(gallery.obstacle, 100, 3),
    },
    "more": {
        "traffic-1500": partial(gallery.traffic, 50, 1500, 5),
        "kernel_svm-2000": partial(gallery.kernel_svm, 2000, 10),
        "network_flow-30000": partial(gallery.network_flow, 30_000, 5),
        "trend_filtering-100000": partial(gallery.trend_filtering, 100_000),
        "grid_equalities-300x300": partial(gallery.grid_equalities, 300),
        "huber-30000": partial(gallery.huber, 30_000, 1000),
    },
    "unseen": {f"{make.__name__}-{size}": partial(make, size) for make, size in unseen.SIZES.items()},
    "small": {
        "fantasia-200-10": partial(gallery.fantasia, 200, 10),
        "dense-100-10-rank100": partial(gallery.simplex_dense, 100, 10),
        "nnls-200": partial(gallery.nnls, 200),
        "portfolio-200": partial(gallery.portfolio, 200, 10),
    },
}


@dataclass(frozen=True)
class QP:
    """A problem as plain, writable arrays, so that every solver starts from the same place."""

    P: Sparse
    q: Vector
    A: Sparse
    l: Vector
    u: Vector
    lb: Vector
    ub: Vector
    offset: float

    @classmethod
    def of(cls, problem: sparseqp.Problem) -> QP:
        parts = problem.P, problem.q, problem.A, problem.l, problem.u, problem.lb, problem.ub
        P, q, A, l, u, lb, ub = (part.copy() for part in parts)
        return cls(P, q, A, l, u, lb, ub, problem.offset)


def instances(sources: list[str], only: str, seed: int) -> Iterator[tuple[str, QP]]:
    """The problems whose name contains `only`, from suites, folders and single files."""
    for source in sources:
        if source in SUITES:
            yield from ((name, QP.of(make(seed=seed))) for name, make in SUITES[source].items() if only in name)
        else:
            yield from _files(Path(source), only)


def _files(source: Path, only: str) -> Iterator[tuple[str, QP]]:
    paths = (
        sorted(path for path in source.iterdir() if path.suffix.lower() in SUFFIXES) if source.is_dir() else [source]
    )
    stems = [path.stem for path in paths]
    for path in paths:
        if only not in path.stem:
            continue
        try:
            problem = sparseqp.read(path)
        except (sparseqp.SparseQPError, OSError) as error:
            print(f"skipped {path.name}: {error}", file=sys.stderr)
        else:
            yield path.stem if stems.count(path.stem) == 1 else path.name, QP.of(problem)


def drifting(qp: QP, seed: int) -> Iterator[QP]:
    """Successors of a problem, each with every cost moved a little from the last."""
    rng = np.random.default_rng(seed)
    for _ in range(DRIFT_STEPS):
        qp = replace(qp, q=qp.q * (1 + DRIFT * rng.standard_normal(qp.q.size)))
        yield qp
