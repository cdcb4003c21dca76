"""sparseqp info FILE"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from sparseqp.arrays import Vector
from sparseqp.cli import exits, outputs, report
from sparseqp.cli.options import add_relax
from sparseqp.io import read
from sparseqp.problem import Problem
from sparseqp.solver.describe import described

__all__ = ["add_arguments", "run"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "A result names the method that gave its final point, which may not be the first method. In particular, the "
        "interior-point method ends with block pivots onto the exact active set, and the result then says block."
    )
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="QPS, MPS, LP, QPLIB or .mat (compressed or not), or .npz"
    )
    add_relax(parser)
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("--plot", type=Path, metavar="PATH", help="draw the sparsity pattern (.png, .svg, .pdf)")


def run(args: argparse.Namespace) -> int:
    if args.plot:
        outputs.check_plot(args.plot)
    problem = read(args.file, relax=args.relax)
    facts = _facts(problem)
    print(report.as_json(facts) if args.json else _table(facts))
    if args.plot:
        outputs.write_plot(args.plot, problem)
    return exits.SUCCESS


def _facts(problem: Problem) -> dict[str, Any]:
    description, plan = described(problem)
    return {
        "name": problem.name,
        "sense": report.sense(problem),
        "variables": problem.q.size,
        "variable_kinds": _kinds(problem.lb, problem.ub, "fixed"),
        "rows": problem.l.size,
        "row_kinds": _kinds(problem.l, problem.u, "equality"),
        "nonzeros_P": problem.P.count_nonzero(),
        "nonzeros_A": problem.A.count_nonzero(),
        **_squares(problem.G),
        "presolved_variables": description.variables,
        "presolved_rows": description.rows,
        "structure": description.structure,
        "method": description.method,
        "plan": [step._asdict() for step in plan],
    }


def _squares(G: Any) -> dict[str, int]:
    if G is None:
        return {}
    count = np.count_nonzero(G) if isinstance(G, np.ndarray) else G.count_nonzero()
    return {"rows_G": G.shape[0], "nonzeros_G": int(count)}


def _kinds(lower: Vector, upper: Vector, equal: str) -> dict[str, int]:
    finite = np.isfinite(lower).astype(int) + np.isfinite(upper)
    same = lower == upper
    kinds = {equal: same, "two-sided": (finite == 2) & ~same, "one-sided": finite == 1, "free": finite == 0}
    return {kind: int(chosen.sum()) for kind, chosen in kinds.items()}


def _counted(total: int, kinds: dict[str, int]) -> str:
    parts = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items() if count)
    return f"{total:,} ({parts})" if total else "0"


def _table(facts: dict[str, Any]) -> str:
    n, m = facts["presolved_variables"], facts["presolved_rows"]
    squares = (
        "rows_G" in facts
        and f"G is {facts['rows_G']:,} by {facts['variables']:,}, with {facts['nonzeros_G']:,} nonzeros"
    )
    return report.table(
        {
            "problem": facts["name"] or "(no name)",
            "sense": facts["sense"],
            "variables": _counted(facts["variables"], facts["variable_kinds"]),
            "rows": _counted(facts["rows"], facts["row_kinds"]),
            "nonzeros": f"{facts['nonzeros_P']:,} in P, {facts['nonzeros_A']:,} in A",
            **({"least squares": squares} if squares else {}),
            "after presolve": report.sizes(n, m),
            "structure": facts["structure"],
            "first method": facts["method"],
            **{
                f"plan {number}": f"{'try' if step['bet'] else 'use'} {step['route']}, as {step['reason']}"
                for number, step in enumerate(facts["plan"], 1)
            },
        }
    )
