"""The forms in which a problem reaches the process that solves it."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeAlias

from sparseqp.errors import InputError
from sparseqp.io import read
from sparseqp.io.text import printable
from sparseqp.problem import Problem

__all__ = ["Parcel", "Relaxation", "Source", "load", "packed"]


@dataclass(frozen=True)
class Parcel:
    """A problem file's bytes, for a machine that cannot see the file."""

    path: str
    name: str
    contents: bytes

    @classmethod
    def of(cls, path: Path) -> Parcel:
        return cls(str(path), path.name, path.read_bytes())

    def read(self, relax: bool = False) -> Problem:
        with TemporaryDirectory() as folder:
            copy = Path(folder, self.name)  # the name tells the format
            try:
                copy.write_bytes(self.contents)
            except OSError as error:
                raise OSError(error.errno, f"cannot write the copy {copy}: {error.strerror}") from None
            try:
                return read(copy, relax=relax)
            except InputError as error:
                raise InputError(str(error).replace(printable(str(copy)), printable(self.path))) from None


@dataclass(frozen=True)
class Relaxation:
    """A problem file whose integer variables are to be taken as continuous."""

    file: Path | Parcel

    def read(self) -> Problem:
        return self.file.read(relax=True) if isinstance(self.file, Parcel) else read(self.file, relax=True)


Source: TypeAlias = Problem | Parcel | Relaxation | str | os.PathLike[str]


def packed(source: Source) -> Source:
    """The source in a form that means the same on any machine: a path may name another file there, or none."""
    if isinstance(source, Relaxation) and isinstance(source.file, Path):
        return Relaxation(Parcel.of(source.file))
    return Parcel.of(Path(source)) if isinstance(source, str | os.PathLike) else source


def load(source: Source) -> Problem:
    """The problem itself, read from its file if need be."""
    if isinstance(source, Problem):
        return source
    if isinstance(source, Parcel | Relaxation):
        return source.read()
    if isinstance(source, str | os.PathLike):
        return read(source)
    raise InputError(f"each problem must be a sparseqp.Problem or a file's name, not {type(source).__name__}")
