"""A file's bytes and lines, however it was compressed and encoded."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import zlib
from contextlib import suppress
from pathlib import Path

from sparseqp.errors import InputError
from sparseqp.io.errors import LineError
from sparseqp.io.limits import CHUNK_BYTES, FREE_TEXT_BYTES, check_size

__all__ = ["as_utf8", "contents", "lines"]

_GZIP = b"\x1f\x8b"
_MARKS = {  # the longer marks first: UTF-32's begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {b"PK\x03\x04": "a zip archive", b"\xfd7zXZ": "compressed with xz", b"BZh91AY": "compressed with bzip2"}
_DECLARED = re.compile(rb"\* *ENCODING=((?:iso|cp|windows|gb|big5|euc|shift|koi)[\w-]{0,12})", re.IGNORECASE)  # CPLEX's
# Windows-1252 extends Latin-1. The keys are the bytes that are not UTF-8, as "surrogateescape" leaves them.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
# Western accents come one or two at a time; more in a row suggest another script.
_NOT_WESTERN = re.compile("[\udc80-\udcff][^\0-\x7f]{2}")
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
                check_size(size, file.tell() if packed and file.seekable() else size, FREE_TEXT_BYTES)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"the gzip data are damaged or cut off: {error}") from None
    return b"".join(chunks)


def as_utf8(data: bytes) -> tuple[bytes, int | None]:
    """The same text in UTF-8, and the first line, if any, whose letters rest on a doubtful guess."""
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"the file is {kind}; unpack it first")
    if data.isascii() and b"\0" not in data[:SNIFFED_BYTES]:
        return data, None
    text, doubtful = _decode(data)
    return text.replace("\N{NO-BREAK SPACE}", " ").encode(), doubtful


def _decode(data: bytes) -> tuple[str, int | None]:
    """Marked UTF-16 or UTF-32, else UTF-8, else the code page that line 1 declares, else Windows-1252."""
    if wide := _wide_encoding(data):
        try:
            return data.decode(wide), None
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(wide, "replace").count("\n") + 1
            raise LineError(line, f"the {wide.upper()} text is damaged or cut off") from None
    with suppress(UnicodeDecodeError):
        return data.decode(), None
    if declared := _DECLARED.match(data):
        with suppress(LookupError, UnicodeDecodeError):
            return data.decode(declared[1].decode()), None
    # Byte by byte, so that one stray byte does not garble the UTF-8 around it.
    text = data.decode(errors="surrogateescape")
    run = _NOT_WESTERN.search(text)
    return text.translate(_WESTERN), text.count("\n", 0, run.start()) + 1 if run else None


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
