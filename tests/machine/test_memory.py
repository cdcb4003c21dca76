"""The memory guard, on pretended systems."""

import ctypes
import struct
import sys
from types import SimpleNamespace

import pytest

from sparseqp import TooLargeError
from sparseqp.machine import cgroups, memory

MB = 10**6
JOB = "slurm/job_7"
UNLIMITED = 2**63 - 4096  # as version 1 writes it

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")


def pretend_cgroups(folder, monkeypatch, membership, files):
    for name, text in {"membership": membership, **files}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{text}\n")
    monkeypatch.setattr(cgroups, "MEMBERSHIP", folder / "membership")
    monkeypatch.setattr(cgroups, "MOUNT", folder)


SYSTEMS = {
    "Slurm on version 2": (
        f"0::/{JOB}/step_0",
        {
            f"{JOB}/step_0/memory.max": "max",
            f"{JOB}/memory.max": 100 * MB,
            f"{JOB}/memory.stat": f"anon {25 * MB}\nfile {65 * MB}\nshmem {5 * MB}",
            "slurm/job_8/memory.max": MB,
        },
    ),
    "Slurm on version 1": (
        f"5:cpu:/other\n4:memory:/{JOB}/step_0\n0::/",
        {
            "memory/memory.limit_in_bytes": UNLIMITED,
            "memory/other/memory.limit_in_bytes": MB,
            f"memory/{JOB}/memory.limit_in_bytes": 100 * MB,
            f"memory/{JOB}/memory.stat": f"rss 0\ntotal_cache {60 * MB}\ntotal_rss {30 * MB}",
        },
    ),
    "a container that sees its group as the root": (
        "4:memory:/docker/a:b c",
        {"memory/memory.limit_in_bytes": 80 * MB, "memory/memory.stat": f"total_rss {10 * MB}"},
    ),
    "a loose group in a crowded one": (
        "0::/a",
        {
            "a/memory.max": 90 * MB,
            "a/memory.stat": f"anon {MB}",
            "memory.max": 900 * MB,
            "memory.stat": f"anon {830 * MB}",
        },
    ),
}


@on_linux
@pytest.mark.parametrize("system", SYSTEMS)
def test_the_room_is_what_the_tightest_enclosing_group_has_left(tmp_path, monkeypatch, system):
    pretend_cgroups(tmp_path, monkeypatch, *SYSTEMS[system])
    assert memory.available() == 70 * MB
    memory.require(69 * MB, "A factor")
    with pytest.raises(TooLargeError, match=r"A factor needs about 0\.08 GB, but 0\.07 GB"):
        memory.require(80 * MB, "A factor")


@on_linux
def test_a_group_that_hides_its_usage_holds_at_least_this_process(tmp_path, monkeypatch):
    pretend_cgroups(tmp_path, monkeypatch, "0::/", {"memory.max": 100 * MB})
    assert memory.available() < 90 * MB


def test_without_groups_the_machine_is_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(cgroups, "MEMBERSHIP", tmp_path / "absent")
    assert 0 < memory.available() < float("inf")


@pytest.mark.parametrize(
    ("physical", "commit", "succeeds", "room"), [(5, 7, 1, 5), (7, 3, 1, 3), (0, 0, 0, float("inf"))]
)
def test_windows_is_asked(monkeypatch, physical, commit, succeeds, room):
    def status(pointer):
        """GlobalMemoryStatusEx wants the size, 64 bytes, in the first field."""
        assert ctypes.string_at(pointer, 4) == struct.pack("I", 64)
        ctypes.memmove(pointer, struct.pack("2I7Q", 64, 50, 16, physical, 32, commit, 2**47, 2**46, 0), 64)
        return succeeds

    windll = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=status))
    monkeypatch.setattr(ctypes, "windll", windll, raising=False)
    monkeypatch.setattr(memory, "sys", SimpleNamespace(platform="win32"))
    assert memory.available() == room
