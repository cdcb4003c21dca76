"""Walk the lines of an MPS file: skip comments, spot headings, and cut data lines into fields."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

from sparseqp.errors import InputError
from sparseqp.io import source
from sparseqp.io.doubts import Doubts
from sparseqp.io.errors import LineError
from sparseqp.io.qps.assemble import assemble
from sparseqp.io.qps.model import Model
from sparseqp.io.qps.names import COMMENT
from sparseqp.io.qps.sections import Handler, Sections
from sparseqp.io.qps.syntax import KEYWORDS, MAXIMIZE_COMMENT, TAKE_ARGUMENT, fixed_fields, padded_fields
from sparseqp.problem import Problem

__all__ = ["load"]

MAX_FIELDS = 6  # one more than any line has, so that an endless line is not split to its end
_MAXIMISE_COMMENT = re.compile(r"\s*\*\s*SENSE\s*:\s*MAX", re.IGNORECASE)
_GLPK_COMMENT = re.compile(r"\s*\*\s*Format:\s+(Free|Fixed)\s+MPS", re.IGNORECASE)  # the last of its header
_CPLEX_COMMENT = re.compile(rb"(?:\xef\xbb\xbf)?\s*\* *ENCODING=", re.IGNORECASE)
_PREAMBLE = ("", "OBJSENSE", "OBJSENS", "OBJNAME")  # NAME may follow these, as it does in PuLP's files


def load(text: bytes, relax: bool = False) -> tuple[Problem, Doubts]:
    """The problem in a UTF-8 text, and the readings that other solvers might not share."""
    model = _parse_any_layout(text, relax)
    return assemble(model), model.doubts


def _parse_any_layout(text: bytes, relax: bool) -> Model:
    """The layouts differ only where a name holds a space, and there the free one finds too many fields."""
    faults = []
    for cut in (None, fixed_fields, padded_fields) if _CPLEX_COMMENT.match(text) else (None, fixed_fields):
        try:
            return _parse(text, cut, relax)
        except LineError as fault:
            faults.append(fault.with_traceback(None))
    raise max(faults, key=lambda fault: fault.line)


def _parse(text: bytes, cut: Callable[[str], list[str]] | None, relax: bool) -> Model:
    sections = Sections(relax)
    section = ""
    at = 0
    take: Handler = sections.outside
    lines = enumerate(source.lines(text), 1)
    try:
        for at, line in lines:
            fields = line.split(None, MAX_FIELDS)
            if not fields or line[0] == "*" or fields[0] == "*" or (not section and fields[0][0] == "*"):
                _note_comment(sections.model, line, at, is_header=not section)
            elif (len(fields) > 2 and line[0] == " " and section not in _PREAMBLE) or not (
                word := _heading(line, fields, section)
            ):
                if "$" in line and "$" in fields[2:]:  # the rest of the line is a comment
                    fields = fields[: fields.index("$", 2)]
                take((cut(line) or fields) if cut and len(fields) > 1 else fields, at)
            elif word == "ENDATA":
                break
            else:
                section = word
                take = sections.begin(word, line.strip()[len(fields[0]) :].strip(), at)
        else:
            raise InputError(f"still in the {section} section" if section else "found no MPS section")
    except InputError as error:
        end = "; the file ends here without ENDATA, so it may be cut off" if next(lines, None) is None else ""
        raise LineError(max(at, 1), f"{error}{end}") from None
    _check_end(sections.model, at, lines)
    return sections.model


def _note_comment(model: Model, line: str, at: int, is_header: bool) -> None:
    if line.startswith(COMMENT):
        model.true_names.note(line)
    elif _MAXIMISE_COMMENT.match(line):
        model.maximise_comment = at
    elif is_header and _GLPK_COMMENT.match(line):
        model.is_from_glpk = True
    elif is_header and line.strip() == MAXIMIZE_COMMENT:
        model.maximize = True


def _heading(line: str, fields: list[str], section: str) -> str | None:
    """The keyword, if the line is a heading. A row or a column may well be named like one."""
    word = fields[0].upper().rstrip(source.PADDING)
    if word not in KEYWORDS:
        return None
    if len(fields) == 1:
        return word
    if word == "NAME":
        return word if section in _PREAMBLE else None
    indented_pair = line[0].isspace() and section in ("RHS", "RANGES")  # a row and its value, with no set name
    return word if word in TAKE_ARGUMENT and len(fields) == 2 and not indented_pair else None


def _check_end(model: Model, at: int, rest: Iterator[tuple[int, str]]) -> None:
    """Some old files keep their quadratic part after a first ENDATA, where it must not go unnoticed."""
    for later, line in rest:
        fields = line.split(None, MAX_FIELDS)
        if fields and (word := _heading(line, fields, "")) and word != "ENDATA":
            raise LineError(later, f"{word} follows the ENDATA of line {at}; keep one problem and one ENDATA in a file")
    if not model.columns:
        raise LineError(at, "the file has no columns, and a problem needs at least one variable")
