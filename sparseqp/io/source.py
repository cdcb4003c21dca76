"""A text file's lines, however it was encoded."""

from __future__ import annotations

import codecs
import io
import re
from contextlib import suppress

from sparseqp.io.errors import LineError

__all__ = ["PADDING", "as_utf8", "lines"]

PADDING = "\x1a\0"  # what old systems put after the last line
_MARKS = {  # the longer marks first: UTF-32's begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# CPLEX declares the encoding in a comment on line 1, and DOcplex on line 2.
_DECLARED = re.compile(
    rb"(?:\\.*\n)?[*\\] *ENCODING=((?:iso|cp|windows|gb|big5|euc|shift|koi)[\w-]{0,12})", re.IGNORECASE
)
# Windows-1252 extends Latin-1. The keys are the bytes that are not UTF-8, as "surrogateescape" leaves them.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
# Western accents come one or two at a time; more in a row suggest another script.
_NOT_WESTERN = re.compile("[\udc80-\udcff][^\0-\x7f]{2}")
SNIFFED_BYTES = 64  # a problem file opens with ASCII, so this much shows the zero bytes of unmarked UTF-16


def as_utf8(data: bytes) -> tuple[bytes, int | None]:
    """The same text in UTF-8, and the first line, if any, whose letters rest on a doubtful guess."""
    if data.isascii() and b"\0" not in data[:SNIFFED_BYTES]:
        return data, None
    text, doubtful = _decode(data)
    return text.replace("\N{NO-BREAK SPACE}", " ").encode(), doubtful


def _decode(data: bytes) -> tuple[str, int | None]:
    """Marked UTF-16 or UTF-32, else UTF-8, else the code page that the file declares, else Windows-1252."""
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
    even = head[0::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) // 4 and min(even, odd) == 0:
        return "utf-16-be" if even else "utf-16-le"
    return None


def lines(utf8: bytes) -> io.TextIOWrapper:
    """The lines, decoded a few at a time, whether they end in LF, CRLF or CR."""
    return io.TextIOWrapper(io.BytesIO(utf8), encoding="utf-8-sig")
