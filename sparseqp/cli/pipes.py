"""Output whose reader may leave early, as `head` does."""

from __future__ import annotations

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

__all__ = ["outliving_readers", "silence"]

CLOSED = (errno.EPIPE, errno.EINVAL)  # the second is how Windows reports it


def silence(stream: TextIO) -> None:
    """Send the rest of a closed pipe's output nowhere, or the flush at exit fails as well."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, stream.fileno())
    os.close(nowhere)


@contextmanager
def outliving_readers() -> Iterator[None]:
    """Put off the BrokenPipeError of a closed standard stream until the work within is done."""
    out: Any = _Patient(sys.stdout)
    err: Any = _Patient(sys.stderr)
    with redirect_stdout(out), redirect_stderr(err):
        yield
    if out.broken or err.broken:
        raise BrokenPipeError


class _Patient:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.broken = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        """Flushes too, so that only this method can meet the closed pipe."""
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError as error:
            if error.errno not in CLOSED:
                raise
            self.broken = True
            silence(self._stream)
        return len(text)
