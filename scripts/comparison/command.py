"""What the two comparison scripts share: their arguments, and the line that shows a measurement as it arrives."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from comparison.instances import QP, SUITES
from comparison.records import Record
from comparison.referee import Outcome
from comparison.timing import Rules


def common_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("sources", nargs="*", help=f"suites ({', '.join(SUITES)}), problem files, or folders of them")
    add("--only", default="", help="keep the problems whose name contains this")
    add(
        "--tol",
        type=float,
        default=Rules.tol,
        help="the tolerance to ask for and to check against (default: %(default)s)",
    )
    add("--absolute", action="store_true", help="no relative tolerance: check the unscaled residuals and gap")
    add("--limit", type=float, default=Rules.limit, help="seconds for one solve (default: %(default)s)")
    add("--seed", type=int, default=Rules.seed, help="draws the suites' problems (default: %(default)s)")
    return parser


def rules_of(options: argparse.Namespace) -> Rules:
    return Rules(options.tol, options.absolute, options.limit, options.seed)


def check_sources(sources: list[str]) -> None:
    for source in sources:
        if source not in SUITES and not Path(source).exists():
            raise ValueError(f"{source!r} is not a file, a folder or a suite ({', '.join(SUITES)})")


def conditions(options: argparse.Namespace, timed: str = "set-up plus solve") -> str:
    sources = " ".join(source if source in SUITES else Path(source).resolve().name for source in options.sources)
    return (
        f"Run: {sources}, seed {options.seed}, {'absolute' if options.absolute else 'relative'} tolerance "
        f"{options.tol:g}, {options.limit:g} s a solve. Times are seconds for {timed}"
    )


def logged(name: str, qp: QP, solver: str, rules: Rules, outcome: Outcome) -> Record:
    figures = f"{outcome.seconds:9.4f} s  error {outcome.error:7.1e}  objective {outcome.objective:.10g}"
    print(f"{name:24} {solver:23} {outcome.verdict:11} {figures}", file=sys.stderr, flush=True)
    return Record(name, qp.q.size, qp.l.size, solver, rules.limit, *outcome)
