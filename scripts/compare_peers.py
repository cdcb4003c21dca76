#!/usr/bin/env python3
"""Run sparseqp beside other QP solvers, one process a solve, and let an independent referee judge every answer.

    compare_peers.py simplex box --solvers sparseqp,piqp,clarabel --csv run.csv
    compare_peers.py FOLDER --absolute --tol 1e-9 --table table.md --plot profile.png
    compare_peers.py general --only svm --solvers sparseqp,sparseqp:interior_point
    compare_peers.py general --resolve
    compare_peers.py --from-csv first.csv second.csv --plot profile.png

The report goes to standard output, and progress to standard error. docs/benchmarking.md explains both.
"""

from __future__ import annotations

import argparse
import sys
from importlib.metadata import PackageNotFoundError
from importlib.util import find_spec
from pathlib import Path

from comparison import records, report
from comparison.adapters import ADAPTERS, WARM
from comparison.instances import DRIFT, DRIFT_STEPS, SUITES, instances
from comparison.records import Record
from comparison.timing import COLD, Rules, time_resolve, time_solve

from sparseqp.settings import METHODS


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("sources", nargs="*", help=f"suites ({', '.join(SUITES)}), problem files, or folders of them")
    add("--solvers", help=f"a comma-separated choice of {', '.join(ADAPTERS)} and sparseqp:METHOD (default: all)")
    add("--only", default="", help="keep the problems whose name contains this")
    add("--tol", type=float, default=Rules.tol, help="the tolerance to ask for and to judge by (default: %(default)s)")
    add("--absolute", action="store_true", help="no relative tolerance: judge the unscaled residuals and gap")
    add("--limit", type=float, default=Rules.limit, help="seconds for one solve (default: %(default)s)")
    add("--seed", type=int, default=Rules.seed, help="draws the suites' problems and the drift (default: %(default)s)")
    add("--resolve", action="store_true", help=f"time update plus solve as q drifts: {', '.join(WARM)} and {COLD}")
    add("--from-csv", type=Path, nargs="+", metavar="CSV", help="solve nothing, and report these saved runs")
    add("--csv", type=Path, help="save the measurements here, as they arrive")
    add("--table", type=Path, help="also write the Markdown report here")
    add("--plot", type=Path, help="draw the performance profile here")
    return parser


def _chosen_solvers(options: argparse.Namespace) -> list[str]:
    known = [WARM[0], COLD, *WARM[1:]] if options.resolve else list(ADAPTERS)
    solvers = options.solvers.split(",") if options.solvers else known
    for solver in solvers:
        if solver not in (
            *known,
            *(f"{name}:{method}" for name in filter(records.is_ours, known) for method in METHODS),
        ):
            raise ValueError(f"there is no solver {solver!r} here; choose from {', '.join(known)} and sparseqp:METHOD")
    return solvers


def _check(options: argparse.Namespace) -> None:
    """Find the mistakes that would otherwise show only after a long run."""
    if bool(options.sources) == bool(options.from_csv):
        raise ValueError("give either sources to solve or --from-csv")
    for source in options.sources:
        if source not in SUITES and not Path(source).exists():
            raise ValueError(f"{source!r} is not a file, a folder or a suite ({', '.join(SUITES)})")
    for path in filter(None, (options.csv, options.table, options.plot)):
        if not path.parent.is_dir():
            raise ValueError(f"there is no folder {path.parent}")
    if options.plot and not find_spec("matplotlib"):
        raise ValueError("--plot needs matplotlib; install the extra sparseqp[plot]")


def _conditions(options: argparse.Namespace) -> str:
    sources = " ".join(source if source in SUITES else Path(source).resolve().name for source in options.sources)
    timed = f"update plus solve, mean of {DRIFT_STEPS} changes of q by {DRIFT:.1%}" if options.resolve else None
    return (
        f"Run: {sources}, seed {options.seed}, {'absolute' if options.absolute else 'relative'} tolerance "
        f"{options.tol:g}, {options.limit:g} s a solve. Times are seconds for {timed or 'set-up plus solve'}"
    )


def _measure(options: argparse.Namespace) -> tuple[list[str], list[Record]]:
    solvers, rules = _chosen_solvers(options), Rules(options.tol, options.absolute, options.limit, options.seed)
    notes, measured = [_conditions(options), *records.circumstances(solvers)], []
    for name, qp in instances(options.sources, options.only, options.seed):
        for solver in solvers:
            outcome = (time_resolve if options.resolve else time_solve)(qp, solver, rules)
            measured.append(Record(name, qp.q.size, qp.l.size, solver, rules.limit, *outcome))
            figures = f"{outcome.seconds:9.4f} s  error {outcome.error:7.1e}  objective {outcome.objective:.10g}"
            print(f"{name:24} {solver:14} {outcome.verdict:11} {figures}", file=sys.stderr, flush=True)
            if options.csv:
                records.save(options.csv, notes, measured)
    return notes, measured


def main() -> None:
    parser = _parser()
    options = parser.parse_args()
    try:
        _check(options)
        notes, measured = records.load(options.from_csv) if options.from_csv else _measure(options)
    except PackageNotFoundError as error:
        parser.error(f"{error.name} is not installed; install the extra sparseqp[peers], or choose with --solvers")
    except (ValueError, OSError) as error:
        parser.error(str(error))
    measured = [record for record in measured if options.only in record.problem]
    if not measured:
        parser.error("no problem matches")
    text = report.report(notes, measured)
    print(text, end="")
    if options.csv:
        records.save(options.csv, notes, measured)
    if options.table:
        options.table.write_text(text, encoding="utf-8")
    if options.plot:
        report.plot_profile(measured, options.plot)


if __name__ == "__main__":
    main()
