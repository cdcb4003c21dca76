"""What a run shows as it goes: each failure, and on a terminal a progress bar."""

from __future__ import annotations

import shutil
import time
from datetime import timedelta
from typing import TextIO

from sparseqp.io.text import printable

__all__ = ["Progress"]

BAR_WIDTH = 24  # with the counts and the time left, the line fits in 80 columns


class Progress:
    """The count of problems finished, out of `total`."""

    def __init__(self, total: int, stream: TextIO, bar: bool) -> None:
        self._total = total
        self._stream = stream
        self._bar = bar and total > 0
        self._done = self._failed = self._drawn = 0
        self._start = time.monotonic()
        self._draw(self._line())

    def advance(self, failure: str = "") -> None:
        self._done += 1
        if failure:
            self._failed += 1
            self.close()
            print(printable(failure), file=self._stream, flush=True)
        self._draw(self._line())

    def close(self) -> None:
        """Leave the cursor at the start of an empty line."""
        self._draw("")

    def _line(self) -> str:
        filled = BAR_WIDTH * self._done // max(1, self._total)
        line = f"[{'#' * filled:-<{BAR_WIDTH}}] {self._done}/{self._total}"
        if self._failed:
            line += f", {self._failed} failed"
        if 0 < self._done < self._total:
            left = (time.monotonic() - self._start) * (self._total - self._done) / self._done
            line += f", {timedelta(seconds=round(left))} left"
        return line[: shutil.get_terminal_size().columns - 1]

    def _draw(self, line: str) -> None:
        if self._bar:
            self._stream.write(f"\r{line:<{self._drawn}}\r")
            self._stream.flush()
            self._drawn = len(line)
