"""What an MPS file lists, before any of it is interpreted."""

from __future__ import annotations

from array import array
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Indices, Mask, Vector
from sparseqp.io.doubts import Doubts
from sparseqp.io.qps.names import TrueNames
from sparseqp.io.relaxation import Discrete

__all__ = ["Entries", "Model"]


class Entries(NamedTuple):
    """The entries of a matrix in the file's order, each with its line."""

    rows: Indices
    columns: Indices
    values: Vector
    lines: Indices

    @classmethod
    def unpack(cls, flat: array[float]) -> Entries:
        rows, columns, values, lines = np.frombuffer(flat).reshape(-1, 4).T
        return cls(rows.astype(np.int32), columns.astype(np.int32), values, lines.astype(np.int64))

    def where(self, chosen: Mask) -> Entries:
        return Entries(self.rows[chosen], self.columns[chosen], self.values[chosen], self.lines[chosen])


@dataclass
class Model:
    """Rows include those of type N. Each limit is kept with its line, for messages."""

    name: str = ""
    sign: int | None = None  # from OBJSENSE
    maximise_comment: int | None = None  # the line of PuLP's *SENSE:Maximize
    is_from_glpk: bool = False
    maximize: bool = False  # whether our own comment says that the problem was made with maximize=True
    objective: tuple[str, int] | None = None  # from OBJNAME
    rows: dict[str, int] = field(default_factory=dict)
    row_types: list[str] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)
    # Row, column, value and line, one entry after another: 32 bytes each, where Python objects would take 150.
    linear: array[float] = field(default_factory=lambda: array("d"))
    quadratic: array[float] = field(default_factory=lambda: array("d"))
    quadratic_section: str = ""
    rhs: dict[int, tuple[float, int]] = field(default_factory=dict)
    ranges: dict[int, tuple[str, int]] = field(default_factory=dict)
    lower: dict[int, tuple[float, int]] = field(default_factory=dict)
    upper: dict[int, tuple[float, int]] = field(default_factory=dict)
    marked_integer: dict[int, int] = field(default_factory=dict)  # the columns between markers, each with its line
    discrete: Discrete = field(default_factory=Discrete)
    true_names: TrueNames = field(default_factory=TrueNames)
    doubts: Doubts = field(default_factory=Doubts)

    def objective_row(self) -> int:
        """The row that OBJNAME names, or else the first of type N; -1 if there is none."""
        if self.objective is not None:
            return self.rows.get(self.objective[0], -1)
        return self.row_types.index("N") if "N" in self.row_types else -1
