"""The default number of threads."""

import os

import pytest

from sparseqp.machine import blas, cores, threads
from tests.machine.test_memory import pretend_cgroups


@pytest.fixture
def unlimited(tmp_path, monkeypatch):
    """Sixteen cores, and nothing that limits their use."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    monkeypatch.setattr(blas, "callers_limit", lambda: None)
    monkeypatch.setattr(cores.cgroups, "MEMBERSHIP", tmp_path / "none")
    for name in cores.THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 16),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/job/step", {"job/cpu.max": "200000 100000", "job/step/cpu.max": "max 100000"}, 2),
        ("2:cpu,cpuacct:/job", {"cpu/job/cpu.cfs_quota_us": "50000", "cpu/job/cpu.cfs_period_us": "100000"}, 1),
        ("2:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16),
    ],
)
def test_a_quota_on_any_enclosing_group_limits_the_cores(tmp_path, monkeypatch, membership, files, expected, unlimited):
    pretend_cgroups(tmp_path, monkeypatch, membership, files)
    assert cores.cores() == threads.available() == expected


@pytest.mark.parametrize("name", cores.THREAD_VARIABLES)
@pytest.mark.parametrize(("limit", "expected"), [("", 16), ("1", 1), ("0", 16), ("99", 16), ("2,1", 2), ("x", 16)])
def test_a_variable_limits_the_threads(monkeypatch, unlimited, name, limit, expected):
    monkeypatch.setenv(name, limit)
    assert threads.available() == expected


def test_each_solve_heeds_the_limit_that_blas_has_then(monkeypatch, unlimited):
    for limit in (3, 5):
        monkeypatch.setattr(blas, "callers_limit", lambda limit=limit: limit)
        with threads.serial_blas():
            assert threads.available() == limit


def test_a_chosen_number_overrides_every_limit(monkeypatch, unlimited):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    with threads.limited(40):
        with threads.limited(None):
            assert threads.available() == 1
        assert threads.available() == 40
    assert threads.available() == 1


def test_a_job_gets_only_the_lanes_that_it_repays(unlimited):
    assert [threads.lanes_for(times * threads.WORTH_SHARING) for times in (0.9, 1, 4, 100)] == [1, 2, 8, 16]
