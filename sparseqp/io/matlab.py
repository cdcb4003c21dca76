"""The real matrices in a MATLAB file of level 5 (what `save -v6` and `save -v7` write).

SciPy's loader has no limit on what it unpacks or allocates, so the few element types that a problem needs are read
here. A file is a 128-byte header and then elements, each a type, a length and that many bytes; a matrix is an element
whose bytes are elements again: flags, shape, name and data. The data of a struct are its fields' names and then their
matrices.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparseqp.errors import InputError
from sparseqp.io.compressed import checked_csc
from sparseqp.io.layouts import Unusable
from sparseqp.io.limits import CHUNK_BYTES, check_size
from sparseqp.io.text import printable

__all__ = ["variables"]

Element = tuple[int, memoryview]

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}  # the header's last four bytes
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL_CLASS, _STRUCT_CLASS, _TEXT_CLASS, _OBJECT_CLASS = 1, 2, 4, 17
_SPARSE_CLASS, _DENSE_CLASSES, _COMPLEX_FLAG = 5, range(6, 16), 0x800
_DEFLATE_EXPANSION = 1032  # the most that one byte can unpack to
_MAX_DEPTH = 4  # no problem lies deeper in structs than this, and a file could nest them without end
_WRONG_KIND = "must be a real matrix or vector"
_DAMAGED = "the MATLAB file is damaged or cut off"


def variables(data: bytes) -> dict[str, Any]:
    """Every variable: a dense or sparse matrix, a dict for a struct, or else `Unusable`."""
    order = _BYTE_ORDERS.get(data[_HEADER_BYTES - 4 : _HEADER_BYTES])
    if order is None:
        raise InputError(f"{_other_format(data)}; in MATLAB or Octave, save it with -v7")
    found = (_variable(body, order, 0) for body in _matrices(memoryview(data)[_HEADER_BYTES:], order))
    return {name: value for name, value in found if name}  # the nameless one is MATLAB's own store of objects


def _other_format(data: bytes) -> str:
    if data.startswith(b"MATLAB 7.3"):
        return "MATLAB's version 7.3, which is HDF5, is not read"
    if data.startswith((b"# Created by Octave", b"Octave-1-")):
        return "Octave's own format is not read"
    return "not a MATLAB file of version 5 to 7"


def _variable(body: memoryview, order: str, depth: int) -> tuple[str, Any]:
    """The name and the value. A fault in the value counts only if the problem needs it."""
    elements = _elements(body, order)
    head = list(islice(elements, 3))
    if len(head) < 3:  # an empty field or cell may have no parts at all
        return "", np.zeros((0, 0))
    if bytes(head[0][1][:4]) == struct.pack(f"{order}I", _OBJECT_CLASS):  # a table, say: its name follows its flags
        return bytes(head[1][1]).decode("latin-1"), Unusable(_WRONG_KIND)
    name = bytes(head[2][1]).decode("latin-1")
    try:
        return name, _value(name or "the field", head, elements, order, depth)
    except InputError as error:
        return name, Unusable(f"cannot be read: {error}")


def _value(name: str, head: list[Element], data: Iterator[Element], order: str, depth: int) -> Any:
    flags = _numbers(head[0], order)
    shape = _numbers(head[1], order)
    if flags.size != 2 or flags.dtype.kind not in "iu" or shape.dtype.str[1:] != "i4" or (shape < 0).any():
        raise InputError(_DAMAGED)
    kind = int(flags[0]) & 0xFF
    if kind == _STRUCT_CLASS and (shape == 1).all() and depth < _MAX_DEPTH:
        return _fields(data, order, depth + 1)
    if kind == _CELL_CLASS and depth < _MAX_DEPTH:
        cells = (_variable(body, order, depth + 1)[1] for _, body in data)
        return Unusable(_WRONG_KIND, text=all(isinstance(cell, Unusable) and cell.text for cell in cells))
    if int(flags[0]) & _COMPLEX_FLAG or shape.size != 2 or (kind != _SPARSE_CLASS and kind not in _DENSE_CLASSES):
        return Unusable(_WRONG_KIND, text=kind == _TEXT_CLASS)
    rows, columns = shape.tolist()
    parts = [_numbers(part, order) for part in islice(data, 3)]
    if kind == _SPARSE_CLASS and len(parts) == 3:
        return checked_csc(printable(name), parts[2], parts[0], parts[1], (rows, columns))
    if kind == _SPARSE_CLASS or len(parts) != 1 or parts[0].size != rows * columns:
        raise InputError(f"it claims the shape {(rows, columns)}, but does not hold that many numbers")
    return parts[0].reshape((rows, columns), order="F")


def _fields(data: Iterator[Element], order: str, depth: int) -> dict[str, Any]:
    """The names are padded with zeros to one width."""
    head = list(islice(data, 2))
    width = _numbers(head[0], order) if len(head) == 2 else np.zeros(0)
    if width.size != 1 or width.dtype.kind not in "iu" or width[0] <= 0:
        raise InputError(_DAMAGED)
    padded = head[1][1]
    step = int(width[0])
    names = (bytes(padded[at : at + step]).partition(b"\0")[0].decode("latin-1") for at in range(0, len(padded), step))
    return {name: _variable(body, order, depth)[1] for name, (_, body) in zip(names, data, strict=False)}


def _elements(data: memoryview, order: str) -> Iterator[Element]:
    at = 0
    while at < len(data):
        if at + 8 > len(data):
            raise InputError(_DAMAGED)
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # up to four bytes of data fit inside the tag
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
            continue
        if kind == 0 or at + 8 + size > len(data):
            raise InputError(f"{_DAMAGED}: an element claims {size} bytes, where {len(data) - at - 8} remain")
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _matrices(data: memoryview, order: str) -> Iterator[memoryview]:
    unpacked = 0
    for kind, body in _elements(data, order):
        if kind == _COMPRESSED:
            inner = _inflate(body, unpacked, len(data))
            unpacked += len(inner)
            kind, body = next(_elements(inner, order), (0, inner))
        if kind == _MATRIX:
            yield body


def _inflate(packed: memoryview, before: int, file_size: int) -> memoryview:
    inflater = zlib.decompressobj()
    result = bytearray()
    step = 16 * CHUNK_BYTES // _DEFLATE_EXPANSION
    try:
        for at in range(0, len(packed), step):
            result += inflater.decompress(packed[at : at + step])
            check_size(before + len(result), file_size)
            if inflater.eof:
                return memoryview(result)
    except zlib.error as error:
        raise InputError(f"{_DAMAGED}: {error}") from None
    raise InputError(_DAMAGED)


def _numbers(element: Element, order: str) -> NDArray[Any]:
    kind, body = element
    dtype = np.dtype(order + _NUMBERS.get(kind, "u1"))  # text and nested matrices are refused by their class
    if len(body) % dtype.itemsize:
        raise InputError(_DAMAGED)
    return np.frombuffer(body, dtype)
