"""Solve many problem files into a folder, in parallel. Running again resumes."""

from __future__ import annotations

import argparse
import re
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.util import find_spec
from pathlib import Path

from sparseqp import __version__
from sparseqp.batch.cluster import ClusterPool
from sparseqp.batch.discover import problem_files
from sparseqp.batch.pool import Pool, local_pool
from sparseqp.batch.run import Tally, solve_files
from sparseqp.batch.store import Store
from sparseqp.batch.summary import SUMMARY_NAME
from sparseqp.cli import exits
from sparseqp.cli.options import add_relax, add_settings, settings_from
from sparseqp.errors import InputError
from sparseqp.io.text import printable
from sparseqp.settings import Settings

__all__ = ["add_arguments", "run"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="FILE_OR_FOLDER", help="problem files, or folders to search for them")
    add("--out", required=True, type=Path, metavar="DIR", help=f"the folder for the results and {SUMMARY_NAME}")
    add(
        "--workers",
        type=int,
        metavar="N",
        help="worker processes (default: one per GPU given, or else per --threads cores)",
    )
    add("--gpus", type=_gpus, metavar="0,1", help="GPUs to use, counted from 0 among those CUDA_VISIBLE_DEVICES allows")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    add("--shard", type=_shard, default="1/1", metavar="I/N", help="solve only every Nth input, from the Ith")
    add_relax(parser)
    add_settings(parser)
    parser.epilog = "exit codes: 0 every problem has a proven answer, 1 some do not, 2 the run could not start"


def run(args: argparse.Namespace) -> int:
    """0 if every problem got a proven answer, and 1 if any did not."""
    settings = settings_from(args)
    paths = problem_files(args.inputs)
    try:
        with _stopping_on_sigterm(), closing(_pool(args, Settings(**settings))) as pool:
            store = Store(args.out, settings, __version__, args.relax)
            tally = solve_files(paths, store, pool, settings, args.shard)
    except KeyboardInterrupt:
        print("sparseqp: interrupted; run the same command again to resume", file=sys.stderr)
        return exits.INTERRUPTED
    print(_report(tally))
    print(f"Summary: {printable(str(args.out / SUMMARY_NAME))}")
    return exits.UNFINISHED if tally.failed else exits.SUCCESS


def _pool(args: argparse.Namespace, settings: Settings) -> Pool:
    if args.scheduler is not None:
        if args.workers is not None or args.gpus is not None:
            raise InputError("--workers and --gpus do not go with --scheduler; the cluster has its own workers")
        return ClusterPool(args.scheduler)
    pool = local_pool(args.workers, args.gpus, settings)
    if args.gpus and settings.backend == "auto" and find_spec("cupy") is None:
        advice = 'pip install ".[cuda12]" or ".[cuda13]" in the checkout of sparseqp'
        print(f"sparseqp: warning: no GPU will be used without CuPy; {advice}", file=sys.stderr)
    return pool


def _report(tally: Tally) -> str:
    total = tally.statuses.total()
    counts = ", ".join(f"{count} {status}" for status, count in tally.statuses.most_common())
    kept = f" ({tally.kept} kept from an earlier run)" if tally.kept else ""
    return f"{total} problem{'' if total == 1 else 's'}: {counts or 'nothing to do'}{kept}"


@contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    """Treat a scheduler's request to stop like Ctrl-C, so that the summary is brought up to date."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _gpus(text: str) -> list[int]:
    if not re.fullmatch(r"\d+(, *\d+)*", text):
        raise argparse.ArgumentTypeError(f"expected GPU numbers with commas between, such as 0,1, not {text!r}")
    return [int(number) for number in text.split(",")]


def _shard(text: str) -> slice:
    match = re.fullmatch(r"(\d+)/(\d+)", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise argparse.ArgumentTypeError(f"expected I/N with I from 1 to N, such as 3/8, not {text!r}")
    return slice(int(match[1]) - 1, None, int(match[2]))
