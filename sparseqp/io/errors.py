"""What is raised, or warned of, about a file's contents."""

from __future__ import annotations

from sparseqp.errors import InputError

__all__ = ["DialectWarning", "LineError"]


class LineError(InputError):
    """A fault at one line of a text file."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(line, cause)
        self.line = line
        self.cause = cause

    def __str__(self) -> str:
        return f"line {self.line}: {self.cause}"


class DialectWarning(UserWarning):
    """The file says something that other solvers read in different ways."""
