"""What the commands print: aligned lines for people, JSON for programs."""

from __future__ import annotations

import json
import math
from typing import Any

from sparseqp.io.text import printable
from sparseqp.problem import Problem
from sparseqp.result import Result, Status
from sparseqp.solver import Conflict

__all__ = ["SMALL_MODEL", "as_json", "heading", "outcome", "point", "sense", "sizes", "summary", "table"]

LABEL_WIDTH = 17  # the longest label and two spaces, so that tables printed one after another line up
SMALL_MODEL = 20  # variables whose values are printed; with the outcome, they fill about a screen
_AT_BOUND = {-1: "at lower bound", 0: "", 1: "at upper bound"}


def table(rows: dict[str, str]) -> str:
    return "\n".join(f"{label:<{LABEL_WIDTH}}{printable(text)}" for label, text in rows.items())


def sizes(n: int, m: int) -> str:
    return f"{n:,} variable{'s' * (n != 1)}, {m:,} row{'s' * (m != 1)}"


def sense(problem: Problem) -> str:
    return "maximise" if problem.objective_sign < 0 else "minimise"


def heading(problem: Problem, relaxed: bool = False) -> str:
    m, n = problem.A.shape
    name = f"{problem.name}: " if problem.name else ""
    return table({"problem": name + sizes(n, m) + (" (continuous relaxation)" if relaxed else "")})


def outcome(problem: Problem, result: Result) -> str:
    return table(
        {
            "status": str(result.status),
            **({"message": result.message} if result.message else {}),
            "objective": f"{result.objective:.10g}{' (maximised)' if problem.objective_sign < 0 else ''}",
            "primal residual": f"{result.primal_residual:.1e}",
            "dual residual": f"{result.dual_residual:.1e}",
            "duality gap": f"{result.duality_gap:.1e}",
            "method": result.method,
            "iterations": f"{result.iterations:,}",
            "time": f"{result.seconds:.3f} s",
        }
    )


def point(problem: Problem, result: Result) -> str:
    """Each variable with its value, and the bound that holds it."""
    names = [printable(name) for name in problem.variable_names or (f"x{j}" for j in range(result.x.size))]
    values = [f"{value:.10g}" for value in result.x]
    name_width = max(LABEL_WIDTH - 2, *map(len, names))
    value_width = max(map(len, values))
    lines = [f"{'variable':<{name_width}}  {'value' if result.status == Status.optimal else 'best value so far'}"]
    for j, (name, value) in enumerate(zip(names, values, strict=True)):
        note = "fixed" if problem.lb[j] == problem.ub[j] else _AT_BOUND[int(result.active_bounds[j])]
        lines.append(f"{name:<{name_width}}  {value:<{value_width}}  {note}".rstrip())
    return "\n".join(lines)


def summary(problem: Problem, result: Result, conflict: Conflict | None) -> dict[str, Any]:
    fields = ("objective", "primal_residual", "dual_residual", "duality_gap", "method", "backend")
    record = {
        "name": problem.name,
        "sense": sense(problem),
        "status": str(result.status),
        "message": result.message,
        **{field: getattr(result, field) for field in (*fields, "iterations", "factorisations", "seconds")},
    }
    if conflict is not None:
        members = [member._asdict() for member in conflict.members]
        if result.status == Status.unbounded:
            record["ray"] = {"members": members}
        else:
            record["conflict"] = {"irreducible": conflict.irreducible, "members": members}
    return record


def as_json(record: dict[str, Any]) -> str:
    """Strict JSON, which has no infinity or NaN: those become null."""
    return json.dumps(_plain(record), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value  # a NumPy scalar
    return None if isinstance(value, float) and not math.isfinite(value) else value
