"""Names that MPS cannot hold are written as stand-ins, and restored from comments that other readers skip.

*sparseqp ["columns", "unit_cost", "unit cost"]     the column unit_cost is really called "unit cost"
*sparseqp ["rows", null, null]                      the rows have no names of their own
"""

from __future__ import annotations

import json
import re
from collections.abc import Container, Iterable, Iterator, Sequence

from sparseqp.errors import InputError
from sparseqp.io.qps.syntax import KEYWORDS
from sparseqp.io.values import SENSES

__all__ = ["COMMENT", "TrueNames", "comments", "stand_ins", "unused"]

COMMENT = "*sparseqp ["
MAX_NAME_LENGTH = 255  # the most that CPLEX and Gurobi take
_RESERVED = KEYWORDS.union(SENSES, ("'MARKER'",))


def unused(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _fits(name: str) -> bool:
    plain = 0 < len(name) <= MAX_NAME_LENGTH and name.isprintable() and " " not in name
    return plain and name[0] not in "*$" and name.upper() not in _RESERVED


def stand_ins(names: Sequence[str] | None, count: int, prefix: str) -> list[str]:
    """Distinct names that any reader takes: the true ones wherever possible."""
    if names is None:
        return [f"{prefix}{i}" for i in range(count)]
    written = []
    taken = set(names)
    seen = set()
    for i, name in enumerate(names):
        if name in seen or not _fits(name):
            name = re.sub(r"[^A-Za-z0-9.\-]", "_", name)
            if name in taken or not _fits(name):
                name = unused(f"{prefix}{i}", taken)
            taken.add(name)
        seen.add(name)
        written.append(name)
    return written


def comments(kind: str, names: Sequence[str] | None, written: Sequence[str]) -> Iterator[str]:
    pairs = [(None, None)] if names is None else (p for p in zip(written, names, strict=True) if p[0] != p[1])
    return (f"{COMMENT[:-1]}{json.dumps([kind, *pair])}\n" for pair in pairs)


class TrueNames:
    """What a file's comments say its names really are."""

    def __init__(self) -> None:
        self._names: dict[str, dict[str, str]] = {"problem": {}, "columns": {}, "rows": {}}
        self._unnamed: set[str] = set()

    def note(self, comment: str) -> None:
        try:
            record = json.loads(comment[len(COMMENT) - 1 :])
        except (ValueError, RecursionError):
            record = None
        match record:
            case [str(kind), str(written), str(name)] if kind in self._names:
                self._names[kind][written] = name
            case ["columns" | "rows" as kind, None, None]:
                self._unnamed.add(kind)
            case _:
                raise InputError("this comment should restore a name, but is damaged; mend or delete it")

    def title(self, written: str) -> str:
        return self._names["problem"].get(written, written)

    def restore(self, kind: str, written: Iterable[str]) -> list[str] | None:
        true = self._names[kind]
        return None if kind in self._unnamed else [true.get(name, name) for name in written]
