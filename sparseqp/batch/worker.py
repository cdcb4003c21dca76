"""A process that solves one problem at a time, and whose death or overrun costs only that problem.

It is a fresh interpreter, since CUDA does not survive a fork and thread limits are read at start-up. Unlike
multiprocessing's, it has an environment of its own and does not import the caller's script. Requests go down its
standard input; for each it answers once when the problem is loaded, and once with a result or an error.
"""

from __future__ import annotations

import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from queue import SimpleQueue
from typing import IO, Any

from sparseqp.batch.source import Source, load
from sparseqp.errors import SparseQPError
from sparseqp.io.text import printable
from sparseqp.result import Result
from sparseqp.solver import solve

__all__ = ["Worker", "WorkerError"]

# The solver looks at the clock between steps, so it may rightly finish a step and judge its point after the limit.
OVERRUN_FACTOR = 1.5
OVERRUN_SECONDS = 5.0

_EXIT_SECONDS = 2.0  # for a process that has closed its pipe to finish exiting, so that its own code is reported
_LOADED = "loaded"
_HEADER_BYTES = 8
_LOADED_ON_USE = ("scipy.io", "scipy.sparse.csgraph", "scipy.sparse.linalg")  # by the readers and the methods
# Ctrl-C reaches the whole process group, and it is for the parent to act on.
_PROGRAM = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    "from sparseqp.batch.worker import _serve; _serve()"
)


class WorkerError(SparseQPError, RuntimeError):
    """A worker died, or was ended for overrunning the time limit, before it gave a result."""


class Worker:
    """The parent's handle on the process, which starts on first use and again after it has died."""

    def __init__(self, environment: dict[str, str]) -> None:
        self._environment = environment
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._lock = threading.RLock()

    def solve(self, source: Source, settings: dict[str, Any]) -> Result:
        """The result, or the error that the solve raised. Only one thread at a time may call this."""
        request = pickle.dumps((source, settings), pickle.HIGHEST_PROTOCOL)
        process = self._running()
        limit = settings.get("time_limit")
        assert process.stdin and process.stdout
        overran = threading.Event()
        try:
            _send(process.stdin, request)
            reply = pickle.loads(_receive(process.stdout))
            if reply == _LOADED:
                with _deadline(process, limit, overran):
                    reply = pickle.loads(_receive(process.stdout))
        except (EOFError, OSError):
            with suppress(subprocess.TimeoutExpired):
                process.wait(_EXIT_SECONDS)
            self._discard()
            if overran.is_set():
                raise WorkerError(f"the solve overran its time limit of {limit:g} s, and was ended") from None
            raise WorkerError(f"the worker died: {_cause_of_death(process.returncode)}") from None
        if overran.is_set():  # the answer came just as the process was killed
            self._discard()
        if isinstance(reply, Exception):
            raise reply
        return reply

    def interrupt(self) -> None:
        """End the process for good, from any thread. A solve under way raises `WorkerError`."""
        with self._lock:
            self._closed = True
            if self._process is not None:
                self._process.kill()

    def close(self) -> None:
        """End the process and free its pipes, once no solve is under way."""
        self.interrupt()
        self._discard()

    def _running(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise WorkerError("the run was stopped")
            if self._process is None or self._process.poll() is not None:
                self._discard()
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _PROGRAM, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env={**os.environ, **self._environment},
                )
            return self._process

    def _discard(self) -> None:
        with self._lock:
            process = self._process
            self._process = None
        if process is not None:
            with suppress(OSError), process:  # leaving closes the pipes, which may be broken, and waits
                process.kill()


@contextmanager
def _deadline(process: subprocess.Popen[bytes], limit: float | None, overran: threading.Event) -> Iterator[None]:
    """Kill the process if the block lasts well beyond the time limit."""
    if limit is None:
        yield
        return

    def end() -> None:
        overran.set()
        process.kill()

    timer = threading.Timer(min(OVERRUN_FACTOR * limit + OVERRUN_SECONDS, threading.TIMEOUT_MAX), end)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


def _cause_of_death(code: int) -> str:
    if code >= 0:
        return f"exit code {code}"
    hint = ", perhaps for lack of memory" if -code == signal.SIGKILL else ""
    return f"signal {-code} ({signal.strsignal(-code)}){hint}"


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(_HEADER_BYTES))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    header = pipe.read(_HEADER_BYTES)
    size = int.from_bytes(header)
    if len(header) < _HEADER_BYTES or len(message := pipe.read(size)) < size:
        raise EOFError
    return message


def _serve() -> None:
    """The worker's main loop.

    On Windows, loading a library is reported to hang while another thread waits on standard input. So the imports come
    first, which also keeps them out of a time limit. CuPy is loaded only on need, and by then the pipe that the thread
    waits on is no longer the standard input.
    """
    pipe = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)  # whatever the solver prints must stay out of the replies
    for name in _LOADED_ON_USE:
        import_module(name)
    warnings.showwarning = _show_warning
    requests: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, requests), daemon=True).start()
    gc.freeze()  # spares each collection below a walk through every module
    with suppress(BrokenPipeError):
        while True:
            _send(replies, _answer(requests.get(), replies))
            gc.collect()  # Python collects by the count of objects, so a few huge factors in a cycle would pile up


def _show_warning(message: Warning | str, *origin: object, **more: object) -> None:
    print(f"sparseqp: warning: {printable(str(message))}", file=sys.stderr)


def _listen(pipe: IO[bytes], requests: SimpleQueue[bytes]) -> None:
    """Pass requests on. The pipe closes however the parent ends, so no worker is left solving for nobody."""
    try:
        while True:
            requests.put(_receive(pipe))
    finally:
        os._exit(1)


def _answer(request: bytes, replies: IO[bytes]) -> bytes:
    try:
        source, settings = pickle.loads(request)
        problem = load(source)
        _send(replies, pickle.dumps(_LOADED))
        return pickle.dumps(solve(problem, **settings), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        return _pickled_error(error)
    finally:
        sys.stdout.flush()


def _pickled_error(error: Exception) -> bytes:
    if not isinstance(error, SparseQPError | OSError):
        error.add_note(f"In the worker:\n{traceback.format_exc()}")
    try:
        message = pickle.dumps(error)
        pickle.loads(message)
    except Exception:  # not every library's errors survive pickling
        return pickle.dumps(WorkerError(f"{type(error).__name__}: {error}"))
    return message
