"""A file's bytes and lines, however it was compressed and encoded."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import zlib
from pathlib import Path

from sparseqp.errors import InputError
from sparseqp.io.errors import LineError
from sparseqp.io.limits import CHUNK_BYTES, check_size

__all__ = ["as_utf8", "contents", "lines"]

_GZIP = b"\x1f\x8b"
_MARKS = {  # the longer marks first: UTF-32's begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {b"PK\x03\x04": "a zip archive", b"\xfd7zXZ": "compressed with xz", b"BZh91AY": "compressed with bzip2"}
SNIFFED_BYTES = 64  # an MPS file opens with ASCII, so this much shows the zero bytes of unmarked UTF-16


def contents(path: Path) -> bytes:
    """The file's bytes, unpacked if it is gzipped, whatever its name."""
    chunks, size = [], 0
    with open(path, "rb") as file:
        stored = os.fstat(file.fileno()).st_size
        check_size(stored, stored)
        packed = file.peek(2).startswith(_GZIP)
        stream = gzip.GzipFile(fileobj=file) if packed else file
        try:
            while chunk := stream.read(CHUNK_BYTES):
                chunks.append(chunk)
                size += len(chunk)
                check_size(size, file.tell() if packed and file.seekable() else size)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"the gzip data are damaged or cut off: {error}") from None
    return b"".join(chunks)


def as_utf8(data: bytes) -> bytes:
    """The same text in UTF-8. What is neither marked nor valid UTF-8 is Windows-1252, or else Latin-1."""
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"the file is {kind}; unpack it first")
    if wide := _wide_encoding(data):
        try:
            return data.decode(wide).encode()
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(wide, "replace").count("\n") + 1
            raise LineError(line, f"the {wide.upper()} text is damaged or cut off") from None
    data = data.removeprefix(codecs.BOM_UTF8)
    if data.isascii():
        return data
    for encoding in ("utf-8", "cp1252"):
        try:
            return data.decode(encoding).encode()
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1").encode()


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:SNIFFED_BYTES]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 and min(even, odd) == 0:
        return "utf-16-be" if even else "utf-16-le"
    return None


def lines(utf8: bytes) -> io.TextIOWrapper:
    """The lines, decoded a few at a time, whether they end in LF, CRLF or CR."""
    return io.TextIOWrapper(io.BytesIO(utf8), encoding="utf-8-sig")
