"""What an LP file's comments tell: the problem's name, the program that wrote it, and GLPK's constant."""

from __future__ import annotations

import re
from typing import NamedTuple

__all__ = ["Comments"]

_GUROBI = re.compile(r"LP\s+format\s+\S\s+for\s+model\s+browsing", re.IGNORECASE)
_OR_TOOLS = re.compile(r"Generated\s+by\s+MPModelProtoExporter", re.IGNORECASE)
_OR_TOOLS_TITLE = re.compile(r"Name\s*:(.*)", re.IGNORECASE)
_GLPK = re.compile(r"\*\s*Problem:(.*)", re.IGNORECASE)
_GLPK_CONSTANT = re.compile(r"\*\s*constant\s+term\s*=([^*]*)", re.IGNORECASE)
_TITLE = re.compile(r"(?:Problem\s+name:|Model\s|\*\s+Source\s+Pyomo\s+model\s+name=|\*\s)(.*)", re.IGNORECASE)
_UNNAMED = ("Unknown", "NoName")  # what GLPK and OR-Tools call a problem without a name


class Constant(NamedTuple):
    text: str
    line: int


class Comments:
    """Takes each comment in turn, without its backslash."""

    def __init__(self) -> None:
        self.title = ""
        self.writer = ""  # "Gurobi", "OR-Tools" or "GLPK", whose files are read differently
        self.constant: Constant | None = None

    def note_header(self, comment: str) -> None:
        """A comment above the objective."""
        comment = comment.strip().removesuffix("*\\")
        if _GUROBI.search(comment):
            self.writer = "Gurobi"
        elif _OR_TOOLS.match(comment):
            self.writer = "OR-Tools"
        elif found := _GLPK.match(comment):
            self.writer = "GLPK"
            self._name(found[1])
        elif found := (_OR_TOOLS_TITLE if self.writer == "OR-Tools" else _TITLE).match(comment):
            self._name(found[1])

    def note_body(self, comment: str, line: int) -> None:
        """Any later comment."""
        if self.writer == "GLPK" and self.constant is None and (found := _GLPK_CONSTANT.match(comment.strip())):
            self.constant = Constant(found[1].strip(), line)

    def _name(self, title: str) -> None:
        if not self.title and not (self.writer and title.strip() in _UNNAMED):
            self.title = title.strip()
