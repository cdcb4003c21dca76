"""sparseqp solve FILE"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from pathlib import Path

from sparseqp.cli import exits, live, outputs, pipes, report
from sparseqp.cli.options import add_relax, add_settings, settings_from
from sparseqp.io import read
from sparseqp.io.text import printable
from sparseqp.problem import Problem
from sparseqp.result import Result, Status
from sparseqp.solver import Conflict, Solver, explain

__all__ = ["add_arguments", "add_reporting", "run", "solve_and_report"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="QPS, MPS, LP, QPLIB or .mat (compressed or not), or .npz"
    )
    add_relax(parser)
    add_reporting(parser)
    parser.add_argument(
        "--irreducible", action="store_true", help="if infeasible, reduce the conflict to a minimal one"
    )
    add_settings(parser)


def add_reporting(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--json", action="store_true", help="print the outcome as JSON")
    add("--out", type=Path, metavar="PATH", help="write the solution with names (.csv, .json) or the result (.npz)")
    add("--plot", type=Path, metavar="PATH", help="draw convergence, active set and sparsity (.png, .svg, .pdf)")


def run(args: argparse.Namespace) -> int:
    return solve_and_report(lambda: read(args.file, relax=args.relax), args)


def solve_and_report(load: Callable[[], Problem], args: argparse.Namespace) -> int:
    settings = settings_from(args)
    if args.out:
        outputs.check_solution(args.out, args.file)
    if args.plot:
        outputs.check_plot(args.plot)
    with pipes.outliving_readers() if args.out or args.plot else nullcontext():
        problem = load()
        if not args.json:
            print(report.heading(problem, args.relax), flush=True)
        solver = Solver(problem, **settings)
        conflict = None
        try:
            result = _solve(solver, args)
            conflict = _explanation(problem, result, args)
        finally:  # after Ctrl-C too, when the result holds the best point
            if solver.result is not None:
                _deliver(problem, solver.result, conflict, args)
    return exits.for_status(result.status)


def _solve(solver: Solver, args: argparse.Namespace) -> Result:
    try:
        # The iteration table must not spoil the JSON.
        with redirect_stdout(sys.stderr if args.json else sys.stdout), _progress(args):
            return solver.solve()
    finally:
        if solver.result is not None and not args.json:
            print(report.outcome(solver.problem, solver.result), flush=True)


def _progress(args: argparse.Namespace) -> AbstractContextManager[None]:
    return live.progress_line(sys.stderr) if sys.stderr.isatty() and not args.verbose else nullcontext()


def _explanation(problem: Problem, result: Result, args: argparse.Namespace) -> Conflict | None:
    if result.status not in (Status.infeasible, Status.unbounded):
        return None
    left = None if args.time_limit is None else max(0.0, args.time_limit - result.seconds)
    with _progress(args):
        return explain(problem, result, irreducible=args.irreducible, time_limit=left, threads=args.threads)


def _deliver(problem: Problem, result: Result, conflict: Conflict | None, args: argparse.Namespace) -> None:
    summary = report.summary(problem, result, conflict)
    if args.relax:
        summary["relaxed"] = True
    if args.json:
        print(report.as_json(summary))
    elif conflict is not None:
        print("", *map(printable, str(conflict).split("\n")), sep="\n")
    elif result.certificate is None and result.x.size <= report.SMALL_MODEL:
        print("", report.point(problem, result), sep="\n")
    if args.out:
        outputs.write_solution(args.out, problem, result, summary)
    if args.plot:
        outputs.write_plot(args.plot, problem, result)
