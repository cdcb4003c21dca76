"""The grammar of an LP file: a sense and an objective, then sections of rows and bounds, then End."""

from __future__ import annotations

import math
import re
import unicodedata
from typing import NoReturn

from sparseqp.errors import InputError
from sparseqp.io.doubts import Doubts
from sparseqp.io.errors import LineError
from sparseqp.io.lp.model import Model, Terms
from sparseqp.io.lp.tokens import Token, Tokens, splits
from sparseqp.io.relaxation import CONTINUOUS_ONLY
from sparseqp.io.text import quoted
from sparseqp.io.values import coefficient, number
from sparseqp.problem import Problem

__all__ = ["load"]

_SIGNS = {"plus": 1.0, "minus": -1.0}
_MIRRORED = {"less": "greater", "greater": "less", "equal": "equal"}
_SECTION_ENDS = ("heading", "nothing")
_DISCRETE = {"integer": "integer", "binary": "binary", "semicontinuous": "semi-continuous"}
_UNSUPPORTED = {
    "cuts": "user cuts",
    "functions": "general constraints",
    "sets": "special ordered sets",
    "piecewise": "piecewise-linear objectives",
    "objectives": "several objectives",
    "scenarios": "scenarios",
}
_ARITHMETIC = re.compile(r"^\([^)]*$|/[\d.]+$|\N{SUPERSCRIPT TWO}$")  # legal in a name, but seldom meant as one


def load(text: bytes, relax: bool = False) -> tuple[Problem, Doubts]:
    """The problem in a UTF-8 text, and the readings that other solvers might not share."""
    tokens = Tokens(text)
    try:
        model = _Parser(tokens, relax).parse()
    except LineError:
        raise
    except InputError as error:
        line = tokens.line
        cut = "; the file ends here without End, so it may be cut off" if tokens.skip_last_line() else ""
        raise LineError(line, f"{error}{cut}") from None
    return model.problem(tokens.comments.title), model.doubts


class _Parser:
    """Fills a model. A fault is raised while the token at fault is still at hand, which gives its line."""

    def __init__(self, tokens: Tokens, relax: bool) -> None:
        self.tokens = tokens
        self.model = Model()
        self._relax = relax
        self._bounded_below: set[int] = set()  # the variables to which Bounds gives a lower bound
        self._bounded_above: dict[int, int] = {}  # and an upper one, each with its line

    def parse(self) -> Model:
        tokens = self.tokens
        self._objective()
        first = True
        while (tokens.kind, tokens.text) != ("heading", "end"):
            if tokens.kind != "heading":
                self._expected("+ or -, or a section such as Subject To")
            if tokens.text == "rows" and not first:
                raise InputError("Subject To must come once, straight after the objective")
            self._section()
            first = False
        if not self.model.columns:
            raise InputError("the file has no variables, and a problem needs at least one")
        line = tokens.take()[2]
        if tokens.kind != "nothing":
            raise InputError(f"text follows the End of line {line}; keep one problem and one End in a file")
        self._follow_writer()
        return self.model

    def _follow_writer(self) -> None:
        """Read the file as the program named in its header meant it."""
        comments = self.tokens.comments
        model = self.model
        if comments.constant is not None:
            try:
                model.constant += coefficient(comments.constant.text)
            except InputError as error:
                raise LineError(comments.constant.line, f"in GLPK's constant term, {error}") from None
            choice = "GLPK's comment gives the objective's constant, which is added; solvers that skip comments drop it"
            model.doubts.add(choice, comments.constant.line)
        if comments.writer == "OR-Tools":
            choice = "OR-Tools writes an upper bound alone when there is no lower one; that is -infinity, not 0"
            for column, line in self._bounded_above.items():
                if column not in self._bounded_below:
                    model.bounds.lower[column] = -math.inf
                    model.doubts.add(choice, line)

    def _expected(self, what: str) -> NoReturn:
        tokens = self.tokens
        if tokens.kind == "arrow":
            raise InputError("sparseqp does not take indicator constraints")
        found = {"heading": "a new section", "label": f"the label {quoted(tokens.text)}", "nothing": "no more"}
        raise InputError(f"expected {what}, but found {found.get(tokens.kind, quoted(tokens.text))}")

    def _objective(self) -> None:
        tokens, model = self.tokens, self.model
        if tokens.kind != "sense":
            self._expected("Minimize or Maximize, or a comment that starts with \\")
        model.sign = -1 if tokens.take()[1].lower().startswith("max") else 1
        if tokens.kind == "label":
            tokens.take()
        model.constant = self._sum(model.costs, 0)

    def _section(self) -> None:
        tokens = self.tokens
        _, section, line = tokens.take()
        while tokens.kind not in _SECTION_ENDS:  # some writers list every section, even if empty
            if section in _UNSUPPORTED:
                raise LineError(line, f"sparseqp does not take {_UNSUPPORTED[section]}")
            if section in _DISCRETE:
                self._discrete(section)
            elif section == "bounds":
                self._bound()
            else:
                self._row()

    def _discrete(self, section: str) -> None:
        if not self._relax:
            raise InputError(f"variable {quoted(self.tokens.text)} is {_DISCRETE[section]}; {CONTINUOUS_ONLY}")
        column = self._variable()
        if section == "binary":
            self.model.discrete.binary.append(column)
        elif section == "semicontinuous":
            self.model.discrete.semicontinuous.append(column)

    def _sum(self, terms: Terms, row: int) -> float:
        """Add the linear terms to a row, and return the constant."""
        tokens = self.tokens
        constant = 0.0
        first = True
        while tokens.kind in _SIGNS or (first and (tokens.kind in ("number", "name") or tokens.text == "[")):
            first = False
            value = self._sign()
            if tokens.text == "[":
                if terms is not self.model.costs:
                    raise InputError("sparseqp does not take quadratic constraints")
                self._products(value)
                continue
            if tokens.kind == "number":
                value *= self._factor()
                if tokens.kind != "name":
                    constant += value
                    continue
            terms.add(row, self._variable(), value)
            if tokens.text in ("^", "*"):
                raise InputError("products belong in the objective, between brackets: [ x ^2 + 2 x * y ] / 2")
        return constant

    def _products(self, sign: float) -> None:
        tokens = self.tokens
        Q = self.model.Q
        tokens.take()
        start = len(Q.values)
        while tokens.text != "]":
            if len(Q.values) > start and tokens.kind not in _SIGNS:
                self._expected("+, - or ]")
            value = sign * self._sign() * (self._factor() if tokens.kind == "number" else 1.0)
            first = second = self._variable()
            if self._skip("*"):
                second = self._variable()
            elif self._skip("^"):
                self._two("the power 2")
            else:
                self._expected("^2, or * and a second variable")
            Q.add(first, second, value)
        line = tokens.take()[2]
        if self._skip("/"):
            self._two("2 after ] /")
        elif len(Q.values) > start:
            self.model.doubts.add("no / 2 follows the brackets; they are read as written, but CPLEX halves them", line)
            for at in range(start, len(Q.values)):
                Q.values[at] *= 2

    def _row(self) -> None:
        """A sum, a comparison and a limit, perhaps after another limit and comparison."""
        tokens = self.tokens
        model = self.model
        limits = self.model.row_limits
        row = len(model.labels)
        line = tokens.line
        model.labels.append(tokens.take()[1] if tokens.kind == "label" else "")
        limits.append(-math.inf, line)
        sides = self._opening_limit()
        constant = self._sum(model.A, row)
        sides.append(self._closing_limit(sides))
        if not self._at_line_start() or tokens.kind == "arrow":
            self._expected("the row to end with one number")
        if constant:
            model.doubts.add("a constant among a row's terms is moved to its limit, where HiGHS drops it", line)
        for comparison, value in sides:
            limits.set(row, comparison, value - constant if math.isfinite(value) else value, line)

    def _bound(self) -> None:
        tokens = self.tokens
        bounds = self.model.bounds
        line = self.tokens.line
        sides = self._opening_limit()
        column = self._variable()
        if not sides and tokens.kind == "name" and tokens.text.lower() == "free":
            tokens.take()
            sides = [("greater", -math.inf), ("less", math.inf)]
        elif not sides or tokens.kind in _MIRRORED:
            sides.append(self._closing_limit(sides))
        for comparison, value in sides:
            bounds.set(column, comparison, value, line)
            if comparison == "less":
                self._bounded_above[column] = line
            else:
                self._bounded_below.add(column)

    def _opening_limit(self) -> list[tuple[str, float]]:
        """The `2 <=` of `2 <= x <= 4`, if there is one. In `0 <= 4` and `inf <= 4`, the left side is the sum."""
        tokens = self.tokens
        taken = list[Token]()
        value = self._limit(taken)
        if value is not None and tokens.kind in _MIRRORED:
            taken.append(comparison := tokens.take())
            after: list[Token] = []
            alone = self._limit(after) is not None and self._at_line_start()
            tokens.give_back(after)
            if not alone:
                return [(_MIRRORED[comparison[0]], value)]
        tokens.give_back(taken)
        return []

    def _closing_limit(self, opening: list[tuple[str, float]]) -> tuple[str, float]:
        tokens = self.tokens
        if tokens.kind not in _MIRRORED:
            self._expected("+, -, <=, >= or =")
        if opening and {opening[0][0], tokens.kind} != {"less", "greater"}:
            raise InputError("two comparisons must both be <= or both be >=")
        comparison = tokens.take()[0]
        value = self._limit([])
        if value is None:
            self._expected("a number after the comparison")
        return comparison, value

    def _limit(self, taken: list[Token]) -> float | None:
        """A signed number or infinity, if one comes. The tokens that were looked at are added to `taken`."""
        tokens = self.tokens
        sign = 1.0
        if tokens.kind in _SIGNS:
            sign = _SIGNS[tokens.kind]
            taken.append(tokens.take())
        if tokens.kind != "number" and (tokens.kind != "name" or tokens.text.lower() not in ("inf", "infinity")):
            return None
        value = sign * number(tokens.text)
        taken.append(tokens.take())
        return value

    def _at_line_start(self) -> bool:
        """Whether a new row could start here."""
        tokens = self.tokens
        return tokens.line > tokens.previous_line or tokens.kind in ("label", *_SECTION_ENDS)

    def _sign(self) -> float:
        tokens = self.tokens
        sign = 1.0
        while tokens.kind in _SIGNS:
            sign *= _SIGNS[tokens.take()[0]]
        return sign

    def _factor(self) -> float:
        tokens = self.tokens
        value = coefficient(tokens.text)
        tokens.take()
        if tokens.text == "*" and self._skip("*") and tokens.kind != "name":
            self._expected("a variable")
        return value

    def _skip(self, symbol: str) -> bool:
        found = self.tokens.kind == "symbol" and self.tokens.text == symbol
        if found:
            self.tokens.take()
        return found

    def _two(self, what: str) -> None:
        if self.tokens.kind != "number" or number(self.tokens.text) != 2:
            self._expected(what)
        self.tokens.take()

    def _variable(self) -> int:
        tokens, model = self.tokens, self.model
        if tokens.kind != "name":
            self._expected("a variable")
        _, name, line = tokens.take()
        if not name.isascii():  # nothing is declared, so a second spelling of an accent would be a second variable
            name = unicodedata.normalize("NFC", name)
        column = model.columns.get(name)
        if column is None:
            column = model.columns[name] = len(model.columns)
            model.bounds.append(0.0, line)
            if splits(name) or _ARITHMETIC.search(name):
                model.doubts.add("a word that looks like arithmetic is read as one variable's name", line)
            if not name.isprintable():
                model.doubts.add("a name holds an invisible character, and differs from one without it", line)
        return column
