"""Find the Linux control groups through which a container, Slurm or systemd limits this process."""

from __future__ import annotations

from pathlib import Path, PurePosixPath

__all__ = ["folders", "words"]

MEMBERSHIP = Path("/proc/self/cgroup")
MOUNT = Path("/sys/fs/cgroup")


def words(path: Path) -> list[str]:
    """What one of the kernel's files says, or nothing if there is no such file."""
    try:
        return path.read_text(errors="surrogateescape").split()
    except OSError:
        return []


def folders(controller: str) -> list[Path]:
    """The folders of this process's group and of all above it, since a limit on any of them binds.

    Version 2 has one tree, which names no controller; version 1 has a tree for each. Some of the folders may not
    exist: a container can be told its group's full path and yet see that group as the root.
    """
    try:
        lines = MEMBERSHIP.read_text(errors="surrogateescape").splitlines()
    except OSError:
        return []
    found: list[Path] = []
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            tree = MOUNT / controller if controllers else MOUNT
            group = PurePosixPath(path.lstrip("/"))
            found += [tree / level for level in (group, *group.parents)]
    return found
