"""A test that asks for `cupy` runs twice: on the stand-in, and under the `gpu` marker on real hardware.

test_wheel.py and test_no_driver.py need the CuPy wheel but no GPU.
"""

import os
import sys
from functools import cache

import pytest

from sparseqp.errors import BackendError
from sparseqp.machine.backend import GPU_ORDER_VARIABLE
from sparseqp.machine.cupy_device import CupyDevice
from tests.gpu import standin
from tests.gpu.standin_array import Ledger


@pytest.fixture(autouse=True)
def default_threshold(monkeypatch):
    monkeypatch.delenv(GPU_ORDER_VARIABLE, raising=False)


@pytest.fixture
def ledger(monkeypatch):
    """Put the stand-in in CuPy's place, and give its record."""
    ledger = Ledger()
    for name, module in standin.modules(ledger).items():
        monkeypatch.setitem(sys.modules, name, module)
    return ledger


@cache
def hardware_fault():
    try:
        CupyDevice()
    except BackendError as error:
        return str(error).splitlines()[0]
    return None


@pytest.fixture
def hardware():
    """The real CuPy on a real GPU. With SPARSEQP_REQUIRE_GPU set, its absence is a failure and not a skip."""
    if fault := hardware_fault():
        (pytest.fail if os.environ.get("SPARSEQP_REQUIRE_GPU") else pytest.skip)(fault)
    return sys.modules["cupy"]


@pytest.fixture(params=["ledger", pytest.param("hardware", marks=pytest.mark.gpu)], ids=["standin", "hardware"])
def cupy(request):
    request.getfixturevalue(request.param)
    return sys.modules["cupy"]


@pytest.fixture
def device(cupy):
    return CupyDevice()
