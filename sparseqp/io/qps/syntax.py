"""The words, fields and numbers of an MPS line, as the reader and the writer both know them."""

from __future__ import annotations

import re
from decimal import Context, Decimal

from sparseqp.errors import InputError
from sparseqp.inputs import INFINITE
from sparseqp.io.values import SPELLINGS, number

__all__ = [
    "KEYWORDS",
    "MAXIMIZE_COMMENT",
    "TAKE_ARGUMENT",
    "UNSUPPORTED",
    "far_limit",
    "fixed_fields",
    "padded_fields",
    "range_text",
]

# Our own. The problem is read back with `maximize=True`, so that updates to it have the sign that they had before.
MAXIMIZE_COMMENT = "* sparseqp: made with maximize=True"
UNSUPPORTED = {
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "cone constraints",
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "USERCUTS": "user cuts",
}
TAKE_ARGUMENT = frozenset({"NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "LAZYCONS", "QSECTION", "QCMATRIX", "CSECTION"})
KEYWORDS = TAKE_ARGUMENT.union(
    ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX", "ENDATA"), UNSUPPORTED
)

_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 38), (39, 47), (49, 72))  # numbers may overrun into the gaps
_FIXED_GAPS = ((0, 1), (3, 4), (12, 14), (22, 24), (38, 39), (47, 49))
_PADS = re.compile(r"\s{2,}|\t")

FLOAT_DIGITS = 17  # these identify any float64, so a range with more is taken to mean them all
_EXACT = Context(prec=25)  # errs by a billionth of a float64's last place


def fixed_fields(line: str) -> list[str]:
    """The fields of a data line in the fixed layout, where names may hold spaces. Blank ones are left out."""
    spaced = line.expandtabs() if "\t" in line else line
    if not any(spaced[start:end].strip() for start, end in _FIXED_GAPS):
        parts = [spaced[start:end] for start, end in _FIXED_FIELDS]
    elif "\t" in line:
        parts = line.split("\t", len(_FIXED_FIELDS) * 4)
    else:
        raise InputError("the line does not keep to the fixed columns, which names with spaces need")
    return [field for part in parts if (field := part.strip())]


def padded_fields(line: str) -> list[str]:
    """The fields of a data line as CPLEX writes it: two spaces or more apart, but for a type in columns 2 and 3.

    It widens the columns to the longest name, and pads a name by its length in UTF-8 whatever the file's encoding.
    """
    kind, rest = (line[1:3], line[4:]) if line[0] == line[3:4] == " " else ("", line)
    return [field for part in (kind, *_PADS.split(rest, len(_FIXED_FIELDS) + 1)) if (field := part.strip())]


def far_limit(near: float, direction: int, text: str) -> float:
    """The other limit of a ranged row: `near` moved up (+1) or down (-1) by the size of the range in `text`."""
    size = abs(number(text))
    mantissa = text.translate(SPELLINGS).lower().partition("e")[0]
    if 0 < size < 2 * INFINITE and len(mantissa.replace(".", "").lstrip("+-0")) > FLOAT_DIGITS:
        step = Decimal(text.translate(SPELLINGS)).copy_abs().copy_sign(direction)
        return float(_EXACT.add(Decimal(near), step))
    return near + direction * size if size < INFINITE else direction * float("inf")


def range_text(near: float, far: float) -> str:
    """A range from which `far_limit` recovers `far` exactly, given that |near| <= |far|.

    There may be no float64 that does it, as between -1.5 and the number after 1.5. Then more digits are written,
    and other readers may differ in the last bit.
    """
    text = repr(abs(far - near))
    if far_limit(near, 1 if far > near else -1, text) == far:
        return text
    return f"{_EXACT.subtract(Decimal(far), Decimal(near)).copy_abs():.{_EXACT.prec - 1}e}"
