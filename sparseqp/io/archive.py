"""The .npz container: plain numeric arrays beside a JSON header that gives the kind and the version."""

from __future__ import annotations

import io
import json
import math
import os
import re
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparseqp.errors import InputError
from sparseqp.io.atomic import atomic_write
from sparseqp.io.layouts import Unusable
from sparseqp.io.limits import check_size
from sparseqp.io.text import quoted

__all__ = ["Archive", "load", "members", "save"]

NEWEST = {"problem": 2, "result": 1}  # a file gets the oldest version that holds it, so that older releases read it
SMALL_BYTES = 2**22  # zipfile seeks back after each array, which on disk is much of the cost of so small a file
_READERS = {"problem": "sparseqp.read", "result": "sparseqp.read_result"}
# NumPy pickles None as an array of one object. These last opcodes say so, and are only looked at, never run.
_PICKLED_NONE = re.compile(rb"\](\x94|q.)Nat(\x94|q.)b\.\Z", re.DOTALL)
_PICKLED_NONE_BYTES = 256
# What zipfile, zlib, json and NumPy's header parser raise between them on damaged bytes.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, tokenize.TokenError),
    *(EOFError, OSError, OverflowError, RuntimeError, SyntaxError, TypeError, ValueError),
)


@dataclass(frozen=True)
class Archive:
    """The contents of a file, each part checked as it is asked for."""

    header: dict[str, Any]
    arrays: dict[str, NDArray[Any]]

    def value(self, key: str, *types: type) -> Any:
        if key not in self.header or type(self.header[key]) not in types:
            raise InputError(f"the header's {key!r} is missing or of the wrong type")
        return self.header[key]

    def texts(self, key: str) -> list[str] | None:
        texts: list[str] | None = self.value(key, list, type(None))
        if not all(isinstance(text, str) for text in texts or ()):
            raise InputError(f"the header's {key!r} must hold text")
        return texts

    def vector(self, key: str, dtype: type, size: int | None = None) -> NDArray[Any]:
        array = self.arrays.get(key)
        if array is None:
            raise InputError(f"the array {key!r} is missing")
        if array.ndim != 1 or size not in (None, array.size) or not np.can_cast(array.dtype, dtype):
            raise InputError(f"the array {key!r} has the wrong shape or type: {array.shape}, {array.dtype}")
        return array.astype(dtype)


def save(path: Path, kind: str, header: dict[str, Any], arrays: dict[str, Any], version: int = 1) -> None:
    text = json.dumps({"format": f"sparseqp {kind}", "version": version, **header})
    arrays = {"header": np.frombuffer(text.encode("ascii"), np.uint8), **arrays}
    with atomic_write(path, "wb") as file:
        if sum(array.nbytes for array in arrays.values()) > SMALL_BYTES:
            np.savez(file, **arrays)
        else:
            np.savez(packed := io.BytesIO(), **arrays)
            file.write(packed.getbuffer())


def members(path: Path) -> dict[str, Any]:
    """Every member of any .npz file: an array of numbers, or `Unusable`. None is given as an empty array."""
    with open(path, "rb") as file, _reporting_damage(), zipfile.ZipFile(file) as packed:
        listed = packed.infolist()
        check_size(sum(member.file_size for member in listed), os.fstat(file.fileno()).st_size)
        return {member.filename.removesuffix(".npy"): _array(packed, member) for member in listed}


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"not a .npz file, or a damaged or cut-off one: {quoted(str(error))}") from None


def load(arrays: dict[str, Any], kind: str) -> Archive:
    """The members of one of our own files, checked to be of this kind and of a known version."""
    if "header" not in arrays:
        raise InputError("this .npz was not written by sparseqp")
    for key, value in arrays.items():
        if isinstance(value, Unusable):
            raise InputError(f"{quoted(key)} {value.reason}")
    with _reporting_damage():
        archive = Archive(dict(json.loads(arrays["header"].tobytes())), arrays)
    found = archive.value("format", str).removeprefix("sparseqp ")
    if found != kind:
        advice = f"; use {_READERS[found]}" if found in _READERS else ""
        raise InputError(f"the file holds a {quoted(found)}, not a {kind}{advice}")
    version = archive.value("version", int)
    newest = NEWEST[kind]
    if not 1 <= version <= newest:
        raise InputError(f"the format version is {version}, and this release reads up to {newest}; upgrade sparseqp")
    return archive


def _array(packed: zipfile.ZipFile, member: zipfile.ZipInfo) -> NDArray[Any] | Unusable:
    """One array. NumPy's own loader would allocate whatever shape the member claims."""
    name = quoted(member.filename)
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{name} is compressed in a way that NumPy does not use")
    with packed.open(member) as file:
        if np.lib.format.read_magic(file) != (1, 0):
            raise InputError(f"{name} is not a plain NumPy array")
        shape, by_column, dtype = np.lib.format.read_array_header_1_0(file)
        if dtype.kind == "O":
            if shape == () and _PICKLED_NONE.search(file.read(_PICKLED_NONE_BYTES)):
                return np.zeros(0)
            return Unusable(
                "is a pickled object, such as a sparse matrix, and pickles are never loaded as they can run code; "
                "save it dense, or build a Problem and use sparseqp.write"
            )
        if dtype.kind not in "biuf":
            return Unusable("must hold real numbers", text=dtype.kind in "SU")
        size = member.file_size - file.tell()
        if math.prod(shape) * dtype.itemsize != size:
            raise InputError(f"{name} claims the shape {shape}, but holds {size} bytes")
        return np.frombuffer(file.read(size), dtype).reshape(shape, order="F" if by_column else "C")
