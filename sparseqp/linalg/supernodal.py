"""The adapter for rslab, a supernodal LDL' for matrices with much fill. No other module imports it."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Sparse, Vector
from sparseqp.linalg.matrices import with_values

T = TypeVar("T")

# Nested dissection is repaid by one factorisation of the first number of flops for each stored entry, or by a few
# of the second. A pattern that is factorised twice will be factorised more often.
DISSECTION_REPAID_AT_ONCE, DISSECTION_REPAID_LATER = 5e4, 1e4
# On such a factor, thin fronts are merged up to this width, for at most this many rows of zeros each.
MERGING = 128, 8
LONG_FLOPS = 1e10  # a factorisation of about a second or more runs aside, so that it can be interrupted
POLL_SECONDS = 0.05
MAX_THREADS = 8  # the elimination tree of a typical KKT matrix keeps no more busy


class _Caller:
    """rslab keeps a thread pool for each calling thread. A fork copies the pool without its threads, and a call
    that used it would never return. So the child of a process that has used rslab calls from a new thread."""

    def __init__(self) -> None:
        self._used = False
        self._fresh: ThreadPoolExecutor | None = None
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._after_fork)

    def _after_fork(self) -> None:
        self._fresh = ThreadPoolExecutor(1) if self._used else None

    def __call__(self, work: Callable[[], T]) -> T:
        self._used = True
        return work() if self._fresh is None else self._fresh.submit(work).result()


_call = _Caller()


def _threads() -> int:
    """The cores that this process may use, within the usual environment variables' limits."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limits = (os.environ.get(name, "") for name in ("RAYON_NUM_THREADS", "OMP_NUM_THREADS"))
    return min(cores, MAX_THREADS, *(int(limit) for limit in limits if limit.isdecimal() and int(limit)))


class Supernodal:
    """The symbolic analysis of one pattern, which can then factorise any values on it."""

    def __init__(self, upper: Sparse, long_degree: float) -> None:
        numbered = with_values(upper, np.arange(upper.nnz, dtype=np.float64)).tocsr()
        self._from_upper = numbered.data.astype(np.intp)
        self._lower = sp.csc_matrix((np.ones(upper.nnz), numbered.indices, numbered.indptr), shape=upper.shape)
        self._upper, self._diagonal_at = with_values(upper, np.zeros(0)), upper.indptr[1:] - 1
        self._by_degree = {"ordering": "amd", "amd_dense_alpha": long_degree / upper.shape[0] ** 0.5}
        self._symbolic = self._order(**self._by_degree)
        self.flops, self._dissected, self._used = _flops(self._symbolic), False, False

    @classmethod
    def analyse(cls, upper: Sparse, long_degree: float) -> Supernodal | None:
        """None if rslab is absent or fails. Nodes with more than `long_degree` neighbours are ordered last."""
        try:
            return cls(upper, long_degree)
        except (ImportError, RuntimeError, ValueError):
            return None

    def _order(self, **settings: Any) -> Any:
        import rslab

        return _call(lambda: rslab.analyze(self._lower, path="ldlt", threads=_threads(), **settings))

    @property
    def entries(self) -> int:
        return int(self._symbolic.factor_nnz)

    def improve(self) -> None:
        """Try nested dissection where the factor is costly, and keep the better ordering."""
        costly = DISSECTION_REPAID_LATER if self._used else DISSECTION_REPAID_AT_ONCE
        if not self._dissected and self.flops > costly * self._lower.nnz:
            other, self._dissected = self._order(ordering="metis", relax=MERGING), True
            if _flops(other) >= self.flops:
                other = self._order(**self._by_degree, relax=MERGING)
            self._symbolic, self.flops = other, _flops(other)

    def _centring(self, values: Vector) -> Vector:
        """The scaling that centres each pivot's possible range on one.

        rslab replaces a pivot that is below rounding beside its block's largest entry. A regularised KKT matrix has
        true pivots that small: each lies between its diagonal entry and that plus what its neighbours can add.
        """
        least = np.maximum(np.abs(values[self._diagonal_at]), 1e-100)
        squares = with_values(self._upper, values**2)
        most = squares @ (1 / least) + squares.T @ (1 / least) + least
        return np.asarray(1 / np.sqrt(np.sqrt(least * most)))

    def factorise(self, values: Vector, poll: Callable[[], None]) -> SupernodalFactor | None:
        """None if rslab fails. An exception from `poll`, or Ctrl-C, cancels a long factorisation."""
        import rslab

        interrupt, scaling, self._used = rslab.Interrupt(), self._centring(values), True

        def work() -> SupernodalFactor | None:
            try:
                settings = {"force_accept": True, "scaling": scaling, "interrupt": interrupt}
                return SupernodalFactor(self._symbolic.factor(values[self._from_upper], **settings))
            except (RuntimeError, ValueError):
                return None

        if self.flops < LONG_FLOPS:
            return _call(work)
        with ThreadPoolExecutor(1) as aside:
            running = aside.submit(work)
            try:
                while not wait([running], POLL_SECONDS).done:
                    poll()
            except BaseException:
                interrupt.cancel()
                raise
            return running.result()


class SupernodalFactor:
    def __init__(self, handle: Any) -> None:
        self._handle = handle

    def solve(self, rhs: Vector) -> Vector:
        return np.asarray(_call(lambda: self._handle.solve(rhs)))

    def positive_pivots(self) -> int:
        return int(self._handle.inertia[0])


def _flops(symbolic: Any) -> float:
    width, height = np.array(symbolic.front_dims, dtype=np.float64).reshape(-1, 2).T
    return float(np.sum(height**3 - (height - width) ** 3) / 3)
