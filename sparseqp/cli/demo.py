"""sparseqp demo"""

from __future__ import annotations

import argparse

import sparseqp
from sparseqp.cli.options import add_settings
from sparseqp.cli.solve import add_reporting, solve_and_report

__all__ = ["add_arguments", "run"]

VARIABLES = 100_000
SIMPLICES = 5_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reporting(parser)
    add_settings(parser)
    parser.set_defaults(file=None, irreducible=False, relax=False)


def run(args: argparse.Namespace) -> int:
    return solve_and_report(lambda: sparseqp.gallery.simplex_sparse(n=VARIABLES, groups=SIMPLICES, seed=0), args)
