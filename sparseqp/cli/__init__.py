"""The sparseqp command."""

from sparseqp.cli.program import main

__all__ = ["main"]
