"""The real matrices in a MATLAB file of level 5 (what `save -v6` and `save -v7` write).

SciPy's loader has no limit on what it unpacks or allocates, so the few element types that a problem needs are read
here. A file is a 128-byte header and then elements, each a type, a length and that many bytes; a matrix is an element
whose bytes are elements again: flags, shape, name and data.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Container, Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparseqp.errors import InputError
from sparseqp.io.compressed import checked_csc
from sparseqp.io.limits import CHUNK_BYTES, check_size

__all__ = ["variables"]

Element = tuple[int, memoryview]

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}  # the header's last four bytes
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_SPARSE_CLASS, _DENSE_CLASSES, _COMPLEX_FLAG = 5, range(6, 16), 0x800
_DEFLATE_EXPANSION = 1032  # the most that one byte can unpack to
_DAMAGED = "the MATLAB file is damaged or cut off"


def variables(data: bytes, wanted: Container[str]) -> dict[str, Any]:
    """The wanted variables that the file has, as dense or sparse float64 matrices."""
    order = _BYTE_ORDERS.get(data[_HEADER_BYTES - 4 : _HEADER_BYTES])
    if order is None:
        raise InputError("not a MATLAB file of version 5 to 7; in MATLAB, save it with -v7")
    found = {}
    for body in _matrices(memoryview(data)[_HEADER_BYTES:], order):
        parts = list(islice(_elements(body, order), 6))
        name = bytes(parts[2][1]).decode("latin-1") if len(parts) > 2 else ""
        if name in wanted:
            found[name] = _matrix(name, [_numbers(part, order) for part in parts])
    return found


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
    inflater, result, step = zlib.decompressobj(), bytearray(), 16 * CHUNK_BYTES // _DEFLATE_EXPANSION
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


def _matrix(name: str, parts: list[NDArray[Any]]) -> Any:
    flags, shape, _, *data = parts
    if flags.size != 2 or flags.dtype.kind not in "iu" or shape.dtype.str[1:] != "i4" or (shape < 0).any():
        raise InputError(_DAMAGED)
    kind = int(flags[0]) & 0xFF
    if int(flags[0]) & _COMPLEX_FLAG or shape.size != 2 or (kind != _SPARSE_CLASS and kind not in _DENSE_CLASSES):
        raise InputError(f"{name} must be a real matrix or vector")
    rows, columns = shape.tolist()
    if kind == _SPARSE_CLASS and len(data) == 3:
        return checked_csc(name, data[2], data[0], data[1], (rows, columns))
    if kind == _SPARSE_CLASS or len(data) != 1 or data[0].size != rows * columns:
        raise InputError(f"{name} claims the shape {(rows, columns)}, but does not hold that many numbers")
    return data[0].astype(np.float64).reshape((rows, columns), order="F")
