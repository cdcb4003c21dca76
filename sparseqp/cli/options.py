"""The solver's settings as flags, shared by every command that solves."""

from __future__ import annotations

import argparse
from dataclasses import fields
from typing import Any

from sparseqp.settings import BACKENDS, METHODS, Settings

__all__ = ["add_relax", "add_settings", "settings_from"]


def add_relax(parser: argparse.ArgumentParser) -> None:
    """Add the flag of every command that reads problem files."""
    parser.add_argument("--relax", action="store_true", help="take integer variables as continuous ones")


def add_settings(parser: argparse.ArgumentParser) -> None:
    """Add a flag for every setting but `callback`."""
    add = parser.add_argument_group("solver settings").add_argument
    add("--method", choices=METHODS, metavar="NAME", help=f"{', '.join(METHODS)} (default: {Settings.method})")
    add("--eps-abs", type=float, metavar="TOL", help=f"absolute tolerance (default: {Settings.eps_abs:g})")
    add("--eps-rel", type=float, metavar="TOL", help=f"relative tolerance (default: {Settings.eps_rel:g})")
    add("--max-gap", type=float, metavar="GAP", help="stop at a feasible point proven this close to the optimum")
    add("--max-iter", type=int, metavar="N", help="stop after this many iterations")
    add("--time-limit", type=float, metavar="SECONDS", help="stop after this long")
    add("--check-convexity", action=argparse.BooleanOptionalAction, help="test that P is convex (default: yes)")
    add("--backend", choices=BACKENDS, help=f"where dense kernels run (default: {Settings.backend})")
    add("--threads", type=int, metavar="N", help="the most threads for a solve (default: by the cores available)")
    add("-v", "--verbose", action="store_true", default=None, help="print a line for each iteration")


def settings_from(args: argparse.Namespace) -> dict[str, Any]:
    """The settings that were given, as keywords for `solve`. A bad value raises `InputError` before any work."""
    values = {field.name: getattr(args, field.name, None) for field in fields(Settings)}
    given = {name: value for name, value in values.items() if value is not None}
    Settings(**given)
    return given
