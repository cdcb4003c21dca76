"""The settings of a solve, checked once."""

from __future__ import annotations

import difflib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal, TypeAlias, TypedDict, get_args

from sparseqp.errors import InputError
from sparseqp.result import Iteration

MethodName: TypeAlias = Literal[
    "auto",
    "schur",
    "null_space",
    "minres",
    "kkt",
    "projection",
    "augmented_lagrangian",
    "block",
    "interior_point",
    "primal",
    "primal_dual",
]
BackendName: TypeAlias = Literal["auto", "numpy", "cupy"]
METHODS: tuple[str, ...] = get_args(MethodName)
BACKENDS: tuple[str, ...] = get_args(BackendName)
# What other libraries call these, in lower case and without underscores.
_OTHER_NAMES_OF_START = (
    *("start", "x0", "y0", "xinit", "xstart", "init", "initvals", "initial", "initialguess", "initialpoint"),
    *("guess", "warmstart", "warmstarting", "hotstart"),
)
_OTHER_NAMES_OF_SENSE = ("maximize", "maximise", "sense", "objectivesign")


class Options(TypedDict, total=False):
    """The settings other than `method`, for editors and type checkers. `solve` explains them."""

    eps_abs: float
    eps_rel: float
    max_gap: float | None
    max_iter: int | None
    time_limit: float | None
    check_convexity: bool
    backend: BackendName | str
    verbose: bool
    callback: Callable[[Iteration], object] | None
    threads: int | None


class Keywords(Options, total=False):
    """All the settings. Editors offer the literal names, and a name held in a `str` passes too."""

    method: MethodName | str


@dataclass(frozen=True)
class Settings:
    """The keywords of `solve` and `Solver`."""

    method: str = "auto"
    eps_abs: float = 1e-8
    eps_rel: float = 1e-8
    max_gap: float | None = None
    max_iter: int | None = None
    time_limit: float | None = None
    check_convexity: bool = True
    backend: str = "auto"
    verbose: bool = False
    callback: Callable[[Iteration], object] | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        for name, allowed in (("method", METHODS), ("backend", BACKENDS)):
            if not isinstance(getattr(self, name), str) or getattr(self, name) not in allowed:
                raise InputError(f"{name} must be one of {', '.join(allowed)}, not {getattr(self, name)!r}")
        for name in ("eps_abs", "eps_rel"):
            value = getattr(self, name)
            if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
                raise InputError(f"{name} must be a finite number, zero or more, not {value!r}")
        for name in ("max_gap", "time_limit"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and float(value) >= 0):
                raise InputError(f"{name} must be None or a number, zero or more, not {value!r}")
        if self.max_iter is not None and not (isinstance(self.max_iter, Integral) and self.max_iter >= 0):
            raise InputError(f"max_iter must be None or an integer, zero or more, not {self.max_iter!r}")
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be None or a function, not {self.callback!r}")
        if self.threads is not None and not is_thread_count(self.threads):
            raise InputError(f"threads must be None or an integer, one or more, not {self.threads!r}")

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Settings:
        """Like the constructor, but a misspelt keyword gets a suggestion."""
        return DEFAULTS.but(keywords)

    def but(self, keywords: Mapping[str, Any]) -> Settings:
        """These settings with some replaced."""
        for name in keywords:
            if name not in vars(DEFAULTS):
                raise InputError(f"there is no setting {name!r}; {_advice(name)}")
        return Settings(**{**vars(self), **keywords}) if keywords else self

    def changed(self) -> dict[str, Any]:
        """The settings that differ from the defaults."""
        return {name: value for name, value in vars(self).items() if value != getattr(DEFAULTS, name)}


def is_thread_count(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1


def _advice(name: str) -> str:
    """What to write in the place of an unknown keyword."""
    word = name.lower().replace("_", "")
    if word in _OTHER_NAMES_OF_START:
        return "give a starting point or an earlier result as start, in solve(..., start=...); solve_qp takes initvals"
    if word in _OTHER_NAMES_OF_SENSE:
        return "to maximise, make the problem with Problem(..., maximize=True)"
    close = difflib.get_close_matches(name, [*vars(DEFAULTS), "start"], n=1)
    return f"did you mean {close[0]}?" if close else f"the settings are {', '.join(vars(DEFAULTS))}"


DEFAULTS = Settings()
