"""Cut an LP file into headings, labels, numbers, names and operators.

CPLEX and HiGHS need no spaces, so that `3x-y` is two terms. Gurobi does, and writes names such as `a-b` unchanged. Its
files say so in their opening comment, and in them a word is one name.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from sparseqp.io import source
from sparseqp.io.errors import LineError
from sparseqp.io.lp.comments import Comments

__all__ = ["Token", "Tokens", "splits"]

Token = tuple[str, str, int]  # kind, text and line

_MINUS = "\N{MINUS SIGN}"
_LESS, _GREATER = "\N{LESS-THAN OR EQUAL TO}", "\N{GREATER-THAN OR EQUAL TO}"
_OPERATORS = rf"\-+*^:<>=\[\]{_MINUS}{_LESS}{_GREATER}"
_NUMBER = r"[0-9.][0-9.,]*+(?:[eE][-+]?[0-9]++)?"  # with commas, so that a decimal comma is reported as one
_LETTERS = rf"[^\s{_OPERATORS}]"
_NAME = rf"(?![/,]){_LETTERS}++(?:\[[^\s\[\]]*+\]{_LETTERS}*+)*+"  # anything goes between the brackets of x[a-b]
_GUROBI_NAME = rf"(?<!\S)(?!{_NUMBER}(?!\S))(?![/,]){_LETTERS}[^\s:<>=^{_LESS}{_GREATER}]*+(?!\S)"
_KINDS = (
    rf"(?P<arrow><?->)|(?P<plus>\+)|(?P<minus>[-{_MINUS}\N{{EN DASH}}])"
    rf"|(?P<less><=?|=<|{_LESS})|(?P<greater>>=?|=>|{_GREATER})|(?P<equal>==?)"
    rf"|(?P<number>{_NUMBER})|(?P<label>{_NAME})\s*+:|(?P<name>{_NAME})|(?P<symbol>\S)"
)
_TOKEN = re.compile(_KINDS)
_GUROBI_TOKEN = re.compile(rf"(?P<word>{_GUROBI_NAME})(?!\s*+:)|{_KINDS}")
_LABEL = re.compile(r"\s*+([^\s:]++)\s*+:")  # at the start of a line, a label may hold anything

_SENSE = re.compile(r"\s*+(m(?:in|ax)(?:imi[sz]e|imum)?)(?![^\s:+\-\[])(\s*+:)?", re.IGNORECASE)
_LAST_COLON = r"(?:\s*:\s*$)?"  # with more on its line, the word is a row's label
_HEADINGS = {
    "rows": r"(?:subject\s+to|such\s+that|s\.t\.?)(?:\s*:)?|st\.?",
    "lazy": r"lazy\s+constraints(?:\s+[123]\s*$)?",
    "bounds": rf"bounds?{_LAST_COLON}",
    "cuts": r"user\s+cuts",
    "functions": r"general\s+constraints?|gencons|genconstrs?",
    "integer": rf"(?:generals?|integers?){_LAST_COLON}|gen",
    "binary": rf"binar(?:y|ies){_LAST_COLON}|bin",
    "semicontinuous": r"semi-continuous|semis?",
    "sets": r"sos",
    "piecewise": r"pwlobj|pwl",
    "objectives": r"multi-objectives?",
    "scenarios": r"scenario",
    "end": r"end",
}
_HEADING = re.compile(
    rf"\s*+(?:{'|'.join(f'(?P<{kind}>{words})' for kind, words in _HEADINGS.items())})(?!\S)", re.IGNORECASE
)
_AFTER_NAME = re.compile(rf"\s*+(?:[{_OPERATORS}]|free\s*$)", re.IGNORECASE)  # then the keyword was a variable


def splits(name: str) -> bool:
    """Whether readers other than Gurobi take the name for several tokens."""
    token = _TOKEN.match(name)
    return token is None or token.end() < len(name)


class Tokens:
    """The token at hand, as `kind`, `text` and `line`. A heading's text is its key in `_HEADINGS`."""

    def __init__(self, utf8: bytes) -> None:
        self.comments = Comments()
        self._ended = False
        self._stream = self._scan(utf8)
        self._returned: list[Token] = []
        self.kind, self.text, self.line = next(self._stream)
        self.previous_line = self.line

    def take(self) -> Token:
        """Return the token at hand, and move to the next."""
        token = self.kind, self.text, self.line
        self.previous_line = self.line
        self.kind, self.text, self.line = self._returned.pop() if self._returned else next(self._stream)
        return token

    def give_back(self, taken: list[Token]) -> None:
        """Undo the taking of these."""
        for token in reversed(taken):
            self._returned.append((self.kind, self.text, self.line))
            self.kind, self.text, self.line = token

    def skip_last_line(self) -> bool:
        """Pass over the rest of the line, and tell whether the file stops there without an End."""
        line = self.line
        while self.line == line and self.kind != "nothing":
            self.take()
        return self.kind == "nothing" and not self._ended

    def _scan(self, utf8: bytes) -> Iterator[Token]:
        pattern = _TOKEN
        begun = False
        last = 1
        for last, whole in enumerate(source.lines(utf8), 1):
            line, _, comment = whole.rstrip().rstrip(source.PADDING).partition("\\")
            at = 0
            if begun and comment:
                self.comments.note_body(comment, last)
            if not begun:
                self.comments.note_header(comment)
                if self.comments.writer == "Gurobi":
                    pattern = _GUROBI_TOKEN
                if not line.strip():
                    continue
                begun = True
                sense = _SENSE.match(line)
                if line.lstrip().startswith(("/*", "//")) or (sense and sense[2] and b";" in utf8):
                    raise LineError(last, "this is lp_solve's LP format, which sparseqp does not read; export as MPS")
                if sense:
                    yield "sense", sense[1], last
                    at = sense.end()
            heading = _HEADING.match(line, at)
            if heading and (len(heading[0].split()) > 1 or not _AFTER_NAME.match(line, heading.end())):
                self._ended |= heading.lastgroup == "end"
                yield "heading", str(heading.lastgroup), last
                at = heading.end()
            if ":" in line and (label := _LABEL.match(line, at)):
                yield "label", label[1], last
                at = label.end()
            for match in pattern.finditer(line, at):
                kind = str(match.lastgroup)
                yield "name" if kind == "word" else kind, match[kind], last
        while True:
            yield "nothing", "", last
