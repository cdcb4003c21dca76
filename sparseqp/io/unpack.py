"""A file's bytes, unpacked within the limits if it is compressed with gzip, bzip2 or xz, whatever its name."""

from __future__ import annotations

import os
import re
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from io import BufferedReader
from pathlib import Path
from typing import Any

from sparseqp.errors import InputError
from sparseqp.io.limits import CHUNK_BYTES, FREE_TEXT_BYTES, check_size

__all__ = ["PACKED_ENDINGS", "contents"]

PACKED_ENDINGS = (".gz", ".bz2", ".xz")
FEED_BYTES = 2**13  # small, so that the bytes fed so far are a fair measure of what was unpacked from them
XZ_MEMORY = 2**27  # twice what `xz -9` needs; a header may claim a dictionary of gigabytes

_MAGIC = re.compile(rb"(?P<gzip>\x1f\x8b)|(?P<bzip2>BZh[1-9](?:1AY&SY|\x17rE8P))|(?P<xz>\xfd7zXZ\0)")


def contents(path: Path) -> bytes:
    """The file's bytes, as they were before any compression."""
    chunks = []
    size = 0
    with open(path, "rb") as file:
        stored = os.fstat(file.fileno()).st_size
        check_size(stored, stored)
        magic = _MAGIC.match(file.peek(FEED_BYTES))
        for chunk, packed in _unpacked(file, str(magic.lastgroup)) if magic else _plain(file):
            chunks.append(chunk)
            size += len(chunk)
            check_size(size, packed, FREE_TEXT_BYTES)
    return b"".join(chunks)


def _plain(file: BufferedReader) -> Iterator[tuple[bytes, int]]:
    size = 0
    while chunk := file.read(CHUNK_BYTES):
        size += len(chunk)
        yield chunk, size


def _unpacked(file: BufferedReader, kind: str) -> Iterator[tuple[bytes, int]]:
    """Each chunk, with the bytes read so far. Streams may follow one another, as parallel compressors write them."""
    start, damage = _codec(kind)
    stream: Any = None
    fed = 0
    while data := file.read(FEED_BYTES):
        fed += len(data)
        more = True
        while more and (stream is not None or (data := data.lstrip(b"\0"))):  # zeros may pad a stream
            stream = stream or start()
            try:
                chunk = stream.decompress(data, CHUNK_BYTES)
            except damage as error:
                raise InputError(f"the {kind} data are damaged or cut off: {error}") from None
            yield chunk, fed
            if stream.eof:
                stream, data = None, stream.unused_data
            else:  # zlib hands back the input that it has not reached; the others keep it
                data = getattr(stream, "unconsumed_tail", b"")
                more = bool(chunk)
    if stream is not None:
        raise InputError(f"the {kind} data are damaged or cut off: they stop before their end mark")


def _codec(kind: str) -> tuple[Callable[[], Any], type[Exception]]:
    """What starts a stream, and what that raises on damage. Python can be built without bz2 and lzma."""
    try:
        if kind == "bzip2":
            import bz2

            return bz2.BZ2Decompressor, OSError
        if kind == "xz":
            import lzma

            return partial(lzma.LZMADecompressor, lzma.FORMAT_XZ, XZ_MEMORY), lzma.LZMAError
    except ImportError:
        raise InputError(f"the file is compressed with {kind}, which this Python lacks; unpack it first") from None
    return partial(zlib.decompressobj, 16 + zlib.MAX_WBITS), zlib.error
