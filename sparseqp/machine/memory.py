"""The system's memory: refuse a factor that cannot fit before the process is killed for it, and keep pages in use."""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from sparseqp.errors import TooLargeError
from sparseqp.machine import cgroups

UNCHECKED_BYTES = 2**26  # asking the system costs more than so small a request is worth

# For each version of cgroups: the file with the limit, and the entries of memory.stat that count against it for good.
# The rest of a group's usage is cached files, which the kernel drops to make room.
_GROUP_FILES = {"memory.max": ("anon", "shmem"), "memory.limit_in_bytes": ("total_rss", "total_shmem")}


def available() -> float:
    """Bytes that this process can still take, as far as the system tells."""
    room = _windows_room() if sys.platform == "win32" else _unix_room()
    return min(room, default=float("inf"))


def require(size: float, what: str) -> None:
    """Raise TooLargeError unless `size` bytes are available."""
    if size > UNCHECKED_BYTES and size > (room := available()):
        raise TooLargeError(
            f"{what} needs about {size / 1e9:.2g} GB, but {max(room, 0) / 1e9:.2g} GB are available. "
            "The methods 'projection' (simplices and boxes) and 'minres' (equalities) need no large factor."
        )


def _unix_room() -> Iterator[float]:
    if (kilobytes := _entry(cgroups.words(Path("/proc/meminfo")), "MemAvailable:")) is not None:
        yield 1024 * kilobytes
    elif hasattr(os, "sysconf") and "SC_PHYS_PAGES" in os.sysconf_names:
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if sys.platform == "linux":
        import resource

        pages = cgroups.words(Path("/proc/self/statm"))[:2] or ["0", "0"]
        mapped, resident = (int(count) * resource.getpagesize() for count in pages)
        yield from _group_room(resident)
        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            yield address_space - mapped


def _group_room(resident: int) -> Iterator[float]:
    """What each limited group has left. Other processes draw on it too, such as the other workers of a batch."""
    for folder in cgroups.folders("memory"):
        for name, held in _GROUP_FILES.items():
            for limit in filter(str.isdecimal, cgroups.words(folder / name)):  # no limit reads "max"
                usage = cgroups.words(folder / "memory.stat")
                yield int(limit) - (sum(_entry(usage, kind) or 0 for kind in held) or resident)


def _entry(words: list[str], name: str) -> int | None:
    return int(words[words.index(name) + 1]) if name in words else None


class _MemoryStatus(ctypes.Structure):
    """Windows's MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("free_physical", ctypes.c_uint64),
        ("total_commit", ctypes.c_uint64),
        ("free_commit", ctypes.c_uint64),
        ("total_virtual", ctypes.c_uint64),
        ("free_virtual", ctypes.c_uint64),
        ("free_extended", ctypes.c_uint64),
    )


def _windows_room() -> list[float]:
    status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
    if sys.platform == "win32" and ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.pointer(status)):
        return [status.free_physical, status.free_commit, status.free_virtual]
    return []


@cache
def reuse_freed_pages() -> None:
    """glibc hands large freed blocks back to the system, so each step's vectors would fault their pages in again.

    It stops for blocks up to the size of the largest that it has seen freed, if that is under 32 MB.
    """
    np.empty(31 * 2**20, dtype=np.uint8)
