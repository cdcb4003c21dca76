"""Make text that came from a file safe to show in a terminal or a spreadsheet."""

from __future__ import annotations

import re

__all__ = ["printable", "quoted", "spreadsheet_text"]

QUOTED_LENGTH = 60  # enough to recognise a name, while a message stays on a line or two

# A spreadsheet leaves a cell alone if it starts with a letter, unless it spells a truth value or a date.
_CONVERTED_WORD = re.compile(
    r"(true|false|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?[-/., ]*\d[-/., \d]*)",
    re.IGNORECASE,
)


def printable(text: str) -> str:
    r"""The text with every control or invisible character spelt out as an escape.

    >>> print(printable("red\x1b[31m"))
    red\x1b[31m
    """
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def quoted(text: str) -> str:
    """The text as an error message cites it: printable, in quotes, and cut short if it is long."""
    return f"'{printable(text[:QUOTED_LENGTH])}{'...' if len(text) > QUOTED_LENGTH else ''}'"


def spreadsheet_text(text: str) -> str:
    """The text as a CSV cell that a spreadsheet will not take for a formula, a number or a date.

    Such a cell gets a leading apostrophe. So does one that had it already, so dropping one always undoes this.

    >>> [spreadsheet_text(name) for name in ("x1", "=1+1", "007", "MAR1")]
    ['x1', "'=1+1", "'007", "'MAR1"]
    """
    plain = (not text or text[0].isalpha() or text[0] == "_") and not _CONVERTED_WORD.fullmatch(text)
    return printable(text) if plain else f"'{printable(text)}"
