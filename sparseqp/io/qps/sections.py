"""What a data line means in each section. A missing set name is told from the number of fields alone."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NoReturn

from sparseqp.errors import InputError
from sparseqp.io.qps.model import Model
from sparseqp.io.qps.syntax import UNSUPPORTED
from sparseqp.io.relaxation import CONTINUOUS_ONLY
from sparseqp.io.text import quoted
from sparseqp.io.values import SENSES, number

__all__ = ["Handler", "Sections"]

Handler = Callable[[list[str], int], None]

_DISCRETE = {"BV": "binary", "LI": "integer", "UI": "integer", "SI": "semi-integer", "SC": "semi-continuous"}
_VALUED_BOUNDS = {"LO": ("lower",), "UP": ("upper",), "FX": ("lower", "upper")}
_INFINITE_BOUNDS = {"MI": ("lower",), "PL": ("upper",), "FR": ("lower", "upper")}
_NO_LIMIT = {"lower": -math.inf, "upper": math.inf}


def _expected(form: str, fields: list[str]) -> NoReturn:
    raise InputError(f"expected {form}, but found {quoted(' '.join(fields))}")


def _discrete(column: str, kind: str) -> NoReturn:
    raise InputError(f"column {quoted(column)} is {kind}; {CONTINUOUS_ONLY}")


class Sections:
    """Fills a model, a line at a time."""

    def __init__(self, relax: bool) -> None:
        self.model = Model()
        self._relax = relax
        self._section = ""
        self._set_names: dict[str, str] = {}
        self._integer = False

    def begin(self, keyword: str, argument: str, line: int) -> Handler:
        """Take a section's heading, and return what takes its data lines."""
        self._section = keyword
        if keyword in UNSUPPORTED:
            row = f" on {quoted(argument)}" if argument else ""
            raise InputError(f"{keyword}{row}: sparseqp does not take {UNSUPPORTED[keyword]}")
        if keyword in ("QUADOBJ", "QMATRIX", "QSECTION"):
            self._begin_quadratic(keyword, argument)
            return self._quadratic
        if keyword == "LAZYCONS":  # rows like any other; the argument tells Gurobi how late to add them
            return self._rows
        if keyword == "NAME":
            self.model.name = argument
            return self.outside
        handlers: dict[str, Handler] = {
            **{"OBJSENSE": self._sense, "OBJSENS": self._sense, "OBJNAME": self._objective, "ROWS": self._rows},
            **{"COLUMNS": self._columns, "RHS": self._limits, "RANGES": self._limits, "BOUNDS": self._bounds},
        }
        if argument:
            handlers[keyword]([argument], line)
        return handlers[keyword]

    def outside(self, fields: list[str], line: int) -> None:
        _expected("an MPS section such as NAME or ROWS, or a comment that starts with *", fields)

    def _sense(self, fields: list[str], line: int) -> None:
        if len(fields) != 1 or fields[0].upper() not in SENSES:
            _expected("MIN or MAX", fields)
        self.model.sign = SENSES[fields[0].upper()]

    def _objective(self, fields: list[str], line: int) -> None:
        if len(fields) != 1:
            _expected("the name of the objective row", fields)
        self.model.objective = fields[0], line

    def _rows(self, fields: list[str], line: int) -> None:
        kind = fields[0].upper()
        rows = self.model.rows
        if len(fields) != 2 or kind not in ("N", "E", "L", "G"):
            _expected("a row's type (N, E, L or G) and its name", fields)
        if fields[1] in rows:
            raise InputError(f"row {quoted(fields[1])} is declared twice")
        rows[fields[1]] = len(rows)
        self.model.row_types.append(kind)

    def _columns(self, fields: list[str], line: int) -> None:
        model = self.model
        count = len(fields)
        if count != 3 and count != 5:
            _expected("a column, then one or two pairs of row and value", fields)
        if fields[1][0] == "'" and fields[1].upper() == "'MARKER'":
            return self._marker(fields)
        column = model.columns.setdefault(fields[0], len(model.columns))
        if self._integer:
            if not self._relax:
                _discrete(fields[0], "integer")
            model.marked_integer.setdefault(column, line)
        model.linear.fromlist([self._row(fields[1]), column, number(fields[2]), line])
        if count == 5:
            model.linear.fromlist([self._row(fields[3]), column, number(fields[4]), line])

    def _marker(self, fields: list[str]) -> None:
        kind = fields[2].strip("'").upper()
        if kind not in ("INTORG", "INTEND"):
            raise InputError(f"sparseqp does not take the marker {quoted(kind)}")
        self._integer = kind == "INTORG"

    def _limits(self, fields: list[str], line: int) -> None:
        if not 2 <= len(fields) <= 5:
            _expected("a set name, then one or two pairs of row and value", fields)
        named = len(fields) % 2
        if named:
            self._note_set(fields[0], line)
        elif len(fields) == 2 and fields[0] not in self.model.rows and fields[1] in self.model.rows:
            _expected("a value after the row", fields)
        for at in range(named, len(fields), 2):
            row = self._row(fields[at])
            value = number(fields[at + 1])
            if self._section == "RHS":
                self._keep_first(self.model.rhs, row, value, line)
            else:
                self._keep_first(self.model.ranges, row, fields[at + 1], line)

    def _bounds(self, fields: list[str], line: int) -> None:
        kind = fields[0].upper()
        value = None
        if kind in _DISCRETE and len(fields) > 1:
            return self._discrete_bound(kind, fields, line)
        if kind in _VALUED_BOUNDS and len(fields) in (3, 4):
            sides = _VALUED_BOUNDS[kind]
            names = fields[1:-1]
            value = number(fields[-1])
        elif kind in _INFINITE_BOUNDS and len(fields) in (2, 3, 4):  # some writers add a value, which means nothing
            sides = _INFINITE_BOUNDS[kind]
            names = fields[1:3]
            if len(fields) == 4:
                number(fields[3])
        else:
            _expected("a bound's type (LO, UP, FX, MI, PL or FR), a set name, a column and a value", fields)
        if len(names) == 2:
            self._note_set(names[0], line)
        column = self._column(names[-1])
        for side in sides:
            self._keep_first(getattr(self.model, side), column, _NO_LIMIT[side] if value is None else value, line)

    def _discrete_bound(self, kind: str, fields: list[str], line: int) -> None:
        """In the relaxation LI is LO, and UI is UP. So are SC and SI, whose variable may also be zero."""
        columns = self.model.columns
        if not self._relax:
            known = [name for name in fields[1:3] if name in columns]
            _discrete((known or fields[1:3])[-1], f"{_DISCRETE[kind]} ({kind})")
        if kind in ("LI", "UI"):
            return self._bounds(["LO" if kind == "LI" else "UP", *fields[1:]], line)
        # Both the set name and the value may be missing, so three fields can be read in two ways.
        has_value = len(fields) > 3 or (len(fields) == 3 and fields[2] not in columns and fields[1] in columns)
        names = fields[1:-1] if has_value else fields[1:]
        if kind == "BV":
            self._bounds(["UP", *names, "1"], line)
            self.model.discrete.binary.append(columns[names[-1]])
        else:
            self._bounds(["UP", *names, fields[-1] if has_value else "inf"], line)
            self.model.discrete.semicontinuous.append(columns[names[-1]])

    def _begin_quadratic(self, keyword: str, row: str) -> None:
        if row and self._row(row) != self.model.objective_row():
            raise InputError(f"QSECTION on {quoted(row)}: sparseqp does not take quadratic constraints")
        if self.model.quadratic_section:
            raise InputError(f"{keyword} follows {self.model.quadratic_section}; the objective takes one such section")
        self.model.quadratic_section = keyword

    def _quadratic(self, fields: list[str], line: int) -> None:
        count = len(fields)
        entries = self.model.quadratic
        if count != 3 and count != 5:
            _expected("two columns and a value", fields)
        column = self._column(fields[0])
        entries.fromlist([self._column(fields[1]), column, number(fields[2]), line])
        if count == 5:
            entries.fromlist([self._column(fields[3]), column, number(fields[4]), line])

    def _row(self, name: str) -> int:
        try:
            return self.model.rows[name]
        except KeyError:
            raise InputError(f"row {quoted(name)} is not declared in ROWS") from None

    def _column(self, name: str) -> int:
        try:
            return self.model.columns[name]
        except KeyError:
            raise InputError(f"column {quoted(name)} is not declared in COLUMNS") from None

    def _note_set(self, name: str, line: int) -> None:
        if self._set_names.setdefault(self._section, name) != name:
            self.model.doubts.add(f"{self._section} has more than one set name; all the sets are applied", line)

    def _keep_first(self, table: dict[int, Any], index: int, value: float | str, line: int) -> None:
        if table.setdefault(index, (value, line))[0] != value:
            self.model.doubts.add(f"{self._section} gives a second value for one limit; the first is kept", line)
