"""What a solve returns, what it reports on the way, and what it can start from."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from sparseqp.arrays import Sides, Vector
from sparseqp.inputs.tables import HasAxes, labelled


class Status(StrEnum):
    """How a solve ended. The first four are proven; the last four carry the best point so far."""

    optimal = "optimal"
    suboptimal = "suboptimal"
    infeasible = "infeasible"
    unbounded = "unbounded"
    time_limit = "time_limit"
    iteration_limit = "iteration_limit"
    stopped = "stopped"
    stalled = "stalled"


class _ReadOnlyArrays:
    """Makes a frozen dataclass's arrays read-only, after unpickling too."""

    def __post_init__(self) -> None:
        for name, value in self.__dict__.items():
            if isinstance(value, np.ndarray):  # `dataclasses.replace` may bring any, and the kernels take only these
                kind = np.float64 if name in ("x", "y", "z") else None
                value = self.__dict__[name] = np.ascontiguousarray(value, kind)
                value.setflags(write=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()


@dataclass(frozen=True, eq=False)
class Certificate(_ReadOnlyArrays):
    """`y` and `z` prove infeasibility (Farkas); `x` is a ray that proves unboundedness. Unused parts are zeros."""

    x: Vector
    y: Vector
    z: Vector


@dataclass(frozen=True, eq=False)
class Iteration:
    """One iteration of a method.

    The residuals and the gap are the method's own running estimates, and NaN where it has none.
    The arrays are given to the callback only: `Result.history` keeps the numbers.
    """

    iteration: int
    method: str
    objective: float
    primal_residual: float
    dual_residual: float
    duality_gap: float
    active: int  # the number of rows and bounds held at a limit
    step_length: float
    event: str  # what kind of step this was
    seconds: float
    x: Vector | None = None
    active_rows: Sides | None = None
    active_bounds: Sides | None = None
    step: Vector | None = None  # the search direction from x, in the pivoting methods


@dataclass(frozen=True, eq=False)
class Start:
    """A starting point with a working set: -1 at the lower limit, 0 inactive, +1 at the upper limit."""

    x: Any
    active_rows: Any = None
    active_bounds: Any = None


class LabelledResult(NamedTuple):
    """A result's vectors as pandas Series."""

    x: Any
    y: Any
    z: Any
    active_rows: Any
    active_bounds: Any


@dataclass(frozen=True, eq=False, repr=False)
class Result(_ReadOnlyArrays, HasAxes):
    """The outcome of a solve. Px + q + A'y + z = 0, and a multiplier is positive at an upper limit."""

    status: Status
    x: Vector
    y: Vector
    z: Vector
    objective: float
    primal_residual: float
    dual_residual: float
    duality_gap: float
    active_rows: Sides
    active_bounds: Sides
    certificate: Certificate | None
    method: str
    backend: str
    iterations: int
    factorisations: int
    seconds: float
    history: tuple[Iteration, ...]
    message: str = ""  # why the solve ended without a proven answer

    def by_label(self) -> LabelledResult:
        """x, y, z and the active set as pandas Series, indexed by the problem's labels or else its names."""
        variables, rows = self._axes.variables, self._axes.rows
        return LabelledResult(
            x=labelled(self.x, variables),
            y=labelled(self.y, rows),
            z=labelled(self.z, variables),
            active_rows=labelled(self.active_rows, rows),
            active_bounds=labelled(self.active_bounds, variables),
        )

    def __repr__(self) -> str:
        return (
            f"Result({self.status}, objective={self.objective:.10g}, primal_residual={self.primal_residual:.1e}, "
            f"dual_residual={self.dual_residual:.1e}, duality_gap={self.duality_gap:.1e}, method={self.method!r}, "
            f"iterations={self.iterations}, seconds={self.seconds:.3g})"
        )
