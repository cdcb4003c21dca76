"""One call at a time in an object whose factors are rewritten in place, outside the interpreter's lock."""

from __future__ import annotations

import functools
import os
import threading
import weakref
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

from sparseqp.errors import InputError

Arguments = ParamSpec("Arguments")
T = TypeVar("T")


class Guard:
    """The lock of one object. A copy or pickle of it is a new, free one."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.is_busy = False  # whether an `exclusive` call is under way
        self.was_abandoned = False  # whether a fork cut such a call off, and left its work half done
        _guards.add(self)

    def __reduce__(self) -> tuple[type[Guard], tuple[()]]:
        return Guard, ()

    def free_after_fork(self) -> None:
        """A child process has only the thread that forked, so no other will ever release the lock."""
        if self.lock.acquire(blocking=False):
            self.lock.release()
            return
        self.lock = threading.RLock()
        self.is_busy = False
        self.was_abandoned = True


def exclusive(method: Callable[Concatenate[Any, Arguments], T]) -> Callable[Concatenate[Any, Arguments], T]:
    """Make other threads wait for a method of an object with a `_guard`, and refuse a call from within it."""

    @functools.wraps(method)
    def guarded(self: Any, /, *args: Arguments.args, **keywords: Arguments.kwargs) -> T:
        guard = self._guard
        with guard.lock:
            if guard.is_busy:
                raise InputError(
                    f"{method.__name__} was called on a solver that is in the middle of a call, as from its own "
                    "callback; return True from the callback to stop the solve first, or use another solver"
                )
            try:
                guard.is_busy = True
                return method(self, *args, **keywords)
            finally:
                guard.is_busy = False

    return guarded


def _free_all() -> None:
    for guard in list(_guards):
        guard.free_after_fork()


_guards: weakref.WeakSet[Guard] = weakref.WeakSet()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_free_all)
