import io
import struct

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from sparseqp import InputError, Problem

INF = np.inf
P = np.array([[2.0, 1], [1, 4]])
OSQP = {
    "P": sp.csc_array(P),
    "q": np.array([1, -2], np.int16),
    "r": np.uint8(3),
    "A": sp.csc_array([[1.0, 5], [1, 0], [0, 1]]),
    "l": [-9.5e19, 0, -1e20],
    "u": [7, 1e20, 2],
    "notes": {"ignored": "text"},
}


def saved(variables, compress=False):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, do_compression=compress, oned_as="column")
    return file.getvalue()


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("stored", [sp.csc_array(P), sp.triu(P, format="csc"), P])
def test_osqp_layout(read_bytes, assert_same, stored, compress):
    wanted = Problem(P, [1, -2], [[1, 5]], None, 7, [0, -INF], [INF, 2], 3, name="my.model")
    assert_same(read_bytes(saved({**OSQP, "P": stored}, compress), "my.model.MAT"), wanted)


def test_trailing_rows_that_are_not_the_identity_stay_rows(read_bytes, assert_same):
    A = [[1.0, 5], [1, 0], [0, 2]]
    wanted = Problem(P, [1, -2], A, [-INF, 0, -INF], [7, INF, 2], offset=3, name="a")
    assert_same(read_bytes(saved({**OSQP, "A": A}), "a.mat"), wanted)


@pytest.mark.parametrize("equalities", [0, 1])
def test_piqp_layout(read_bytes, assert_same, equalities):
    A, b = np.ones((equalities, 2)), np.ones(equalities)
    parts = {"P": np.triu(P), "c": [1, 2], "A": sp.csc_array(A), "b": b, "G": [[3, 4]], "h_l": -INF, "h_u": 5}
    problem = read_bytes(saved({**parts, "x_l": np.zeros(2, np.uint8), "x_u": [INF, 6]}), "a.mat")
    assert_same(problem, Problem(P, [1, 2], [*A, [3, 4]], [*b, -INF], [*b, 5], 0, [INF, 6], name="a"))


def claiming(rows, columns):
    return saved(OSQP).replace(struct.pack("=4i", 5, 8, 3, 2), struct.pack("=4i", 5, 8, rows, columns))


FAULTS = {
    "expected the variables .* found q": lambda: saved({"q": 1}),
    "q must be a real": lambda: saved({**OSQP, "q": [1j, 2]}),
    "l must be a real": lambda: saved({**OSQP, "l": "abc"}),
    "u must be a vector of 3": lambda: saved({**OSQP, "u": [1, 2]}),
    r"q\[0\] is NaN": lambda: saved({**OSQP, "q": [np.nan, 2]}),
    r"A must have shape \(3, 2\)": lambda: claiming(2**31 - 1, 2),
    "parts of A": lambda: claiming(3, 2**31 - 1),
    "larger than the limit": lambda: saved({**OSQP, "q": sp.csc_array((2**31 - 1, 1))}),
    "cut off": lambda: saved(OSQP, compress=True)[:300],
    "save it with -v7": lambda: b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM",
    "compression bomb": lambda: saved({"q": np.zeros(9_000_000)}, compress=True),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named(read_bytes, message):
    with pytest.raises(InputError, match=f"a.mat: .*{message}"):
        read_bytes(FAULTS[message](), "a.mat")
