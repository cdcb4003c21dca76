"""The choice of device, and the retreat from it."""

import sys
from importlib import import_module

import numpy as np
import pytest
import scipy.sparse as sp

from sparseqp import BackendError, InputError, Problem, TooLargeError
from sparseqp.linalg.dense.symmetric import DenseSymmetric
from sparseqp.machine.backend import GPU_ORDER, GPU_ORDER_VARIABLE, Backend
from sparseqp.machine.device import CPU
from tests.gpu.standin_array import CUSOLVERError, OutOfMemoryError


def test_cupy_takes_every_block_and_auto_only_large_ones(cupy):
    assert Backend("cupy").device(1).name == "cupy"
    assert Backend("auto").device(GPU_ORDER).name == "cupy"
    assert Backend("auto").device(GPU_ORDER - 1) is CPU
    assert Backend("numpy").device(10 * GPU_ORDER) is CPU


def test_the_threshold_can_be_set(ledger, monkeypatch):
    monkeypatch.setenv(GPU_ORDER_VARIABLE, "10")
    assert [Backend("auto").device(order).name for order in (9, 10)] == ["numpy", "cupy"]
    monkeypatch.setenv(GPU_ORDER_VARIABLE, "large")
    with pytest.raises(InputError, match=GPU_ORDER_VARIABLE):
        Backend("auto")


def test_the_record_follows_use_even_of_a_factor_kept_from_before(cupy):
    backend = Backend("cupy")
    assert backend.used == "numpy"
    factor = DenseSymmetric.of(backend.device(2), np.eye(2)).cholesky()
    backend.used = "numpy"
    factor.solve(np.ones(2))
    assert backend.used == "cupy"


def test_the_probe_runs_once(ledger):
    Backend("cupy")
    assert ledger.factorisations == 1
    ledger.clear()
    Backend("cupy")
    assert ledger.allocations == 0


FAULTS = {
    "not installed": lambda ledger, patch: patch.setitem(sys.modules, "cupy", None),
    "no cuBLAS": lambda ledger, patch: patch.setitem(sys.modules, "cupyx.scipy.linalg", None),
    "no device": lambda ledger, patch: setattr(ledger, "devices", 0),
    "memory full": lambda ledger, patch: setattr(ledger, "full_after", 0),
    "wrong answers": lambda ledger, patch: patch.setattr(sys.modules["cupy.linalg"], "cholesky", lambda a: a),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_without_a_working_gpu_cupy_says_what_to_install_and_auto_carries_on(ledger, monkeypatch, fault):
    FAULTS[fault](ledger, monkeypatch)
    with pytest.raises(BackendError, match=r"pip install \"\.\[cuda12\]\""):
        Backend("cupy")
    backend = Backend("auto")
    assert backend.device(GPU_ORDER) is CPU and backend.used == "numpy"


EXHAUSTED = [
    OutOfMemoryError(),
    CUSOLVERError("CUSOLVER_STATUS_ALLOC_FAILED"),
    RuntimeError("CUBLAS_STATUS_ALLOC_FAILED"),
    RuntimeError("cudaErrorMemoryAllocation: out of memory"),
]


@pytest.mark.parametrize("error", EXHAUSTED, ids=repr)
def test_auto_retreats_once_and_frees_the_device(ledger, error):
    backend = Backend("auto")
    backend.device(GPU_ORDER).upload(np.ones(2))
    assert backend.retreat(error)
    assert backend.device(GPU_ORDER) is backend.device(GPU_ORDER) is CPU
    assert (backend.used, ledger.releases) == ("numpy", 1)
    assert not backend.retreat(error)


@pytest.mark.parametrize(
    ("choice", "error"),
    [
        *(("cupy", error) for error in EXHAUSTED),
        ("numpy", MemoryError()),
        ("auto", MemoryError()),
        ("auto", TooLargeError()),
        ("auto", CUSOLVERError("CUSOLVER_STATUS_INVALID_VALUE")),
        ("auto", ValueError("CUSOLVER_STATUS_ALLOC_FAILED")),
    ],
)
def test_no_retreat_where_it_is_forbidden_or_useless(ledger, choice, error):
    backend = Backend(choice)
    device = backend.device(GPU_ORDER)
    assert not backend.retreat(error)
    assert backend.device(GPU_ORDER) is device


@pytest.mark.gpu
def test_real_exhaustion_is_recognised(hardware):
    backend = Backend("auto")
    with pytest.raises(MemoryError) as caught:
        backend.device(GPU_ORDER).xp.zeros(2**40)
    assert backend.retreat(caught.value)
    assert backend.device(GPU_ORDER) is CPU


def test_a_problem_takes_device_arrays(cupy):
    P, A, up = np.array([[2.0, 1.0], [1.0, 3.0]]), sp.csr_matrix([[1.0, 0.0]]), cupy.asarray
    on_device = import_module("cupyx.scipy.sparse").csr_matrix
    problem = Problem(up(P), up(np.ones(2)), on_device(A), u=up(np.ones(1)), lb=up(np.zeros(2)))
    assert (problem.P.toarray() == P).all() and (problem.A.toarray() == A.toarray()).all()
    assert (problem.q.tolist(), problem.u.tolist(), problem.lb.tolist()) == ([1, 1], [1], [0, 0])
    simplex = Problem.simplex(on_device(sp.csr_matrix(P)), up(np.ones(2)), up(np.array([5, 3])), up(np.ones(2)))
    assert simplex.A.toarray().tolist() == [[0, 1], [1, 0]]
