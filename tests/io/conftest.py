from pathlib import Path

import numpy as np
import pytest

import sparseqp


@pytest.fixture
def fixtures():
    return Path(__file__).parent / "fixtures"


@pytest.fixture
def bakery(fixtures):
    return sparseqp.read(fixtures / "free.qps")


@pytest.fixture
def read_bytes(tmp_path):
    def read(data, name="model.qps"):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return sparseqp.read(tmp_path / name)

    return read


@pytest.fixture
def assert_same():
    def check(a, b):
        for key in ("P", "A"):
            np.testing.assert_array_equal(getattr(a, key).toarray(), getattr(b, key).toarray(), key, strict=True)
        for key in ("q", "l", "u", "lb", "ub"):
            np.testing.assert_array_equal(getattr(a, key), getattr(b, key), key, strict=True)
        for key in ("offset", "name", "variable_names", "row_names", "objective_sign"):
            assert getattr(a, key) == getattr(b, key), key

    return check
