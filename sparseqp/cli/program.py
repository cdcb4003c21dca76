"""Parse the arguments, run a command, and turn whatever a user can get wrong into one message and an exit code."""

from __future__ import annotations

import argparse
import io
import sys
import warnings
from collections.abc import Sequence

from sparseqp import __version__
from sparseqp.cli import batch, demo, exits, info, pipes, solve
from sparseqp.errors import SparseQPError
from sparseqp.io import DialectWarning
from sparseqp.io.text import printable

__all__ = ["main"]

_COMMANDS = {
    "solve": (solve, "solve the problem in a file"),
    "info": (info, "show a file's sizes and structure, and the methods that auto would try"),
    "demo": (demo, "solve a built-in problem with 100,000 variables"),
    "batch": (batch, "solve many files"),
}
_EXIT_CODES = "exit codes: 0 solved, 1 stopped short of an answer, 2 bad input, 3 infeasible, 4 unbounded"


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may have letters that the terminal lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = _parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        return _run(args)
    except BrokenPipeError:
        pipes.silence(sys.stdout)
        return exits.BROKEN_PIPE
    except KeyboardInterrupt:
        _say("interrupted")
        return exits.INTERRUPTED
    except (SparseQPError, OSError, MemoryError) as error:
        _say(f"error: {_cause(error)}")
        return exits.UNFINISHED if isinstance(error, MemoryError) else exits.BAD_INPUT


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="sparseqp", description="Solve large sparse convex quadratic programs.")
    parser.add_argument("--version", action="version", version=f"sparseqp {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", required=True)
    for name, (module, summary) in _COMMANDS.items():
        epilog = _EXIT_CODES if module in (solve, demo) else None
        description = f"{summary[0].upper()}{summary[1:]}."
        module.add_arguments(commands.add_parser(name, help=summary, description=description, epilog=epilog))
    return parser


def _run(args: argparse.Namespace) -> int:
    with warnings.catch_warnings():
        warnings.simplefilter("always", DialectWarning)
        warnings.showwarning = _show_warning
        code: int = _COMMANDS[args.command][0].run(args)
    sys.stdout.flush()
    return code


def _show_warning(message: Warning | str, *origin: object, **more: object) -> None:
    _say(f"warning: {message}")


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{printable(str(error.filename))}: {error.strerror}"
    return str(error) or "out of memory"


def _say(message: str) -> None:
    print("sparseqp:", "\n".join(printable(line) for line in message.split("\n")), file=sys.stderr)
