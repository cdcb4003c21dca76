"""METIS runs in a helper process, which leaves the caller's as it was."""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from numpy.testing import assert_array_equal

from sparseqp.gallery.parts import laplacian
from sparseqp.linalg.context import carry_on
from sparseqp.linalg.sparse import Symmetric, dissection, metis_helper
from sparseqp.machine import helpers

pytest.importorskip("pymetis")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and the C library")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")

GRAPH = Symmetric.of(laplacian(12, 3)).graph
PATIENCE = 60


def order():
    return dissection.nested_dissection(GRAPH, carry_on)


def end_idle_helpers():
    while (process := dissection._helpers._take_idle()) is not None:
        dissection._helpers._end(process)


@pytest.fixture(autouse=True)
def living(monkeypatch):
    """The helpers, of which there are none at first, and which do not end by themselves."""
    monkeypatch.setattr(helpers, "IDLE_SECONDS", PATIENCE)
    end_idle_helpers()
    yield dissection._helpers._living
    end_idle_helpers()


@pytest.fixture(params=["started", pytest.param("forked", marks=on_linux)])
def each_kind(request, monkeypatch):
    monkeypatch.setattr(sys, "frozen", request.param == "forked", raising=False)


def test_one_helper_gives_the_same_order_again_and_again(each_kind, living):
    first = order()
    (process,) = living
    assert sorted(first) == list(range(GRAPH.order))
    assert_array_equal(order(), first)
    assert living == {process}


@on_linux
def test_a_frozen_application_gets_the_same_order_through_the_public_package(monkeypatch, living):
    expected = order()
    end_idle_helpers()
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    assert_array_equal(order(), expected)
    assert isinstance(*living, helpers._Forked)


def test_the_package_stands_in_for_an_extension_that_has_changed(monkeypatch):
    monkeypatch.setitem(sys.modules, "_internal", None)
    monkeypatch.setattr(metis_helper, "through_package", lambda *graph: graph)
    assert metis_helper.through_extension([0], []) == ([0], [])


@on_linux
def test_signal_handlers_and_random_numbers_are_left_alone(each_kind):
    libc = ctypes.CDLL(None)

    def actions():
        found = [ctypes.create_string_buffer(256) for _ in range(2)]
        for number, action in zip((signal.SIGTERM, signal.SIGABRT), found, strict=True):
            assert libc.sigaction(number, None, action) == 0
        return [(action.raw[:16], action.raw[136:140]) for action in found]  # the handler, the mask and the flags

    libc.srand(7)
    expected = libc.rand()
    before = actions()
    libc.srand(7)
    assert order() is not None
    assert (actions(), libc.rand()) == (before, expected)


def test_a_helper_that_was_ended_from_outside_is_replaced(each_kind, living):
    expected = order()
    (process,) = living
    process.kill()
    assert_array_equal(order(), expected)
    assert process not in living and process.returncode is not None


def test_an_idle_helper_is_ended_and_reaped(each_kind, monkeypatch, living):
    monkeypatch.setattr(helpers, "IDLE_SECONDS", 0)
    order()
    for thread in threading.enumerate():
        if thread.name == "sparseqp-helper":
            thread.join(PATIENCE)
    assert not living


def test_a_helper_ends_by_itself_when_its_pipe_closes(living):
    order()
    (process,) = living
    process.stdin.close()
    assert process.wait(PATIENCE) == 0


def test_threads_do_not_get_each_others_answers():
    graphs = [Symmetric.of(laplacian(side, 2)).graph for side in range(20, 28)]
    with ThreadPoolExecutor(3) as pool:
        orders = list(pool.map(dissection.nested_dissection, graphs, [carry_on] * 8))
    assert [sorted(found) for found in orders] == [list(range(graph.order)) for graph in graphs]


@on_linux
def test_a_forked_child_has_a_helper_of_its_own(living):
    expected = order()
    (process,) = living
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(order).get(PATIENCE), expected)
    assert_array_equal(order(), expected)
    assert living == {process}


def test_there_is_no_order_where_no_process_can_be_made(monkeypatch):
    monkeypatch.setattr(sys, "executable", "")
    monkeypatch.delattr(os, "fork", raising=False)
    assert order() is None
