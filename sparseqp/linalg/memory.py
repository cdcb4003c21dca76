"""Refuse a factor that cannot fit, before the system kills the process for it."""

from __future__ import annotations

import os
import sys
from pathlib import Path

from sparseqp.errors import TooLargeError

UNCHECKED_BYTES = 2**26  # asking the system costs more than so small a request is worth


def _read(path: str) -> list[str]:
    try:
        return Path(path).read_text().split()
    except OSError:
        return []


def available() -> float:
    """Bytes that this process can still take, as far as the system tells."""
    room = [float("inf")]
    meminfo = _read("/proc/meminfo")
    if "MemAvailable:" in meminfo:
        room.append(1024 * float(meminfo[meminfo.index("MemAvailable:") + 1]))
    elif hasattr(os, "sysconf") and "SC_PHYS_PAGES" in os.sysconf_names:
        room.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    if sys.platform == "linux":
        import resource

        mapped, resident = (
            int(pages) * resource.getpagesize() for pages in _read("/proc/self/statm")[:2] or ["0", "0"]
        )
        for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
            room.extend(int(word) - resident for word in _read(path) if word.isdigit())
        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            room.append(address_space - mapped)
    return min(room)


def require(size: float, what: str) -> None:
    """Raise TooLargeError unless `size` bytes are available."""
    if size > UNCHECKED_BYTES and size > (room := available()):
        raise TooLargeError(
            f"{what} needs about {size / 1e9:.2g} GB, but {max(room, 0) / 1e9:.2g} GB are available. "
            "The methods 'projection' (simplices and boxes) and 'minres' (equalities) need no large factor."
        )
