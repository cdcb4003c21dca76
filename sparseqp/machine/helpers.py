"""Helper processes, for a library that cannot be interrupted or that changes the state of the process it runs in.

A helper answers requests through a pair of pipes. It is kept for a moment after each answer, since requests come in
bursts, and is then ended and reaped. It also ends by itself when its pipe closes, so none is left behind.
"""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import Any

POLL_SECONDS = 0.02
IDLE_SECONDS = 2.0  # a hundred times what a start costs, so restarts take at most a hundredth of a program's time
ATTEMPTS = 2  # a helper may have been ended from outside, as by a signal to the whole job


class Helpers:
    """The helpers of one program, at most one for each thread that is asking.

    `script()` gives the program's file and arguments. Where there is no interpreter to start, as in a frozen
    application, a forked copy of this process calls `serve(requests, answers)` on its pipes instead.
    """

    def __init__(self, script: Callable[[], list[str]], serve: Callable[[int, int], None]) -> None:
        self._script = script
        self._serve = serve
        self._living: set[Any] = set()
        self._idle: dict[threading.Event, Any] = {}  # the event is set when the process is taken again
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._disown)

    def ask(self, request: memoryview, size: int, poll: Callable[[], None]) -> bytearray | None:
        """An answer of so many bytes, or None if no helper gives one. If `poll` raises, the helper is killed."""
        for attempt in range(ATTEMPTS):
            process = (None if attempt else self._take_idle()) or self._start()
            if process is None:
                break
            if (answer := self._ask_of(process, request, size, poll)) is not None:
                return answer
        return None

    def _take_idle(self) -> Any:
        try:
            taken, process = self._idle.popitem()
        except KeyError:
            return None
        taken.set()
        return process

    def _start(self) -> Any:
        process: Any = None
        script = self._script()
        if _has_interpreter() and Path(script[0]).is_file():
            with suppress(OSError):
                process = subprocess.Popen(
                    [sys.executable, "-I", "-S", *script],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )
        if process is None and hasattr(os, "fork"):
            with suppress(OSError, RuntimeError):  # the second, while Python shuts down
                process = _Forked(self._serve)
        if process is not None:
            self._living.add(process)
        return process

    def _ask_of(self, process: Any, request: memoryview, size: int, poll: Callable[[], None]) -> bytearray | None:
        """A thread waits on the pipes, so that this one can poll. It then stays with the idle helper."""
        requests = [request]  # handed over, so that the idle thread does not keep it in memory
        answers: list[bytearray] = []
        answered = threading.Event()

        def attend() -> None:
            if hasattr(signal, "pthread_sigmask"):  # the caller may have made a write to a dead helper fatal
                signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPIPE])
            taken = threading.Event()
            try:
                if (answer := _exchange(process, requests.pop(), size)) is not None:
                    answers.append(answer)
                    self._idle[taken] = process
                else:
                    self._end(process)
            finally:
                answered.set()
            if answers and not taken.wait(IDLE_SECONDS) and self._idle.pop(taken, None) is not None:
                self._end(process)

        try:
            try:
                threading.Thread(target=attend, name="sparseqp-helper", daemon=True).start()
            except RuntimeError:  # no thread can be started, so this one waits without polling
                answer = _exchange(process, request, size)
                self._end(process)
                return answer
            while not answered.wait(POLL_SECONDS):
                poll()
        except BaseException:
            process.kill()
            process.wait()
            raise
        return answers[0] if answers else None

    def _end(self, process: Any) -> None:
        process.kill()
        process.wait()
        self._living.discard(process)
        process.stdin.close()
        process.stdout.close()

    def _disown(self) -> None:
        """In a forked child: the helpers are the parent's, and must see their pipes close when it ends."""
        self._idle.clear()
        while self._living:
            process = self._living.pop()
            process.returncode = 0  # so that nothing here signals it or waits for it
            process.stdin.close()
            process.stdout.close()


def _has_interpreter() -> bool:
    """In a frozen or embedding application, `sys.executable` may be the application itself."""
    return not getattr(sys, "frozen", False) and Path(sys.executable or "").name.lower().startswith("python")


def _exchange(process: Any, request: memoryview, size: int) -> bytearray | None:
    answer = bytearray(size)
    unsent = request.cast("B")
    unfilled = memoryview(answer)
    try:
        while unsent:
            unsent = unsent[process.stdin.write(unsent) :]
        while unfilled and (count := process.stdout.readinto(unfilled)):
            unfilled = unfilled[count:]
    except OSError:
        return None
    return None if unfilled else answer


class _Forked:
    """A forked helper, with as much of `subprocess.Popen`'s interface as is used here."""

    def __init__(self, serve: Callable[[int, int], None]) -> None:
        requests, to_helper = os.pipe()
        from_helper, answers = os.pipe()
        self.stdin = FileIO(to_helper, "w")
        self.stdout = FileIO(from_helper, "r")
        self.returncode: int | None = None
        self._reaping = threading.Lock()
        with FileIO(requests, "r"), FileIO(answers, "w"):  # closes the helper's ends here
            self.pid = os.fork()
            if self.pid == 0:
                try:
                    self.stdin.close()
                    self.stdout.close()
                    signal.set_wakeup_fd(-1)
                    for number in signal.valid_signals():  # the application's handlers are not for this copy
                        if callable(signal.getsignal(number)):
                            signal.signal(number, signal.SIG_DFL)
                    serve(requests, answers)
                finally:
                    os._exit(0)

    def kill(self) -> None:
        with self._reaping, suppress(ProcessLookupError):
            if self.returncode is None:
                os.kill(self.pid, signal.SIGKILL)

    def wait(self) -> None:
        with self._reaping:
            if self.returncode is None:
                with suppress(ChildProcessError):  # the application reaps children itself
                    os.waitpid(self.pid, 0)
                self.returncode = -signal.SIGKILL
