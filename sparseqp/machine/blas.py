"""The thread settings of the BLAS libraries in this process.

BLAS's threads spin while they wait, which slows every other job on the machine, and gain nothing on the small blocks
that most of our calls have. So BLAS is held to one thread during a solve, and `threads` shares out the large jobs.
threadpoolctl finds the libraries. Their own functions are then called directly, for the reason given in `kernels.hold`.
"""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from ctypes import c_int, c_ssize_t
from functools import cache, partial
from typing import Any, NamedTuple

from sparseqp.kernels import hold

ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"


class Control(NamedTuple):
    """How to read and write one library's setting."""

    read: Callable[[], int]
    write: Callable[[int], int | None]  # may return the value to write later, in order to undo this
    per_thread: bool  # whether each thread has a setting of its own
    serial_by_default: bool = False  # so that a setting of one is no sign of the caller's wish


def serial_blas() -> hold.Hold:
    """A context in which BLAS runs on one thread. Contexts may nest, and overlap between threads."""
    return hold.Hold(controls())


def keep_this_thread_serial() -> None:
    """For a thread of our own, to which the limits of the solving thread do not extend."""
    for control in controls():
        if control.per_thread:
            control.write(1)


def callers_limit() -> int | None:
    """The fewest threads that any BLAS has, apart from our own holds. None if no library tells."""
    held = hold.innermost()
    settings = hold.callers_settings(controls()) if held is None else held.found
    limits = [
        setting
        for control, setting in zip(controls(), settings, strict=True)
        if setting > (1 if control.serial_by_default else 0)  # zero and less stand for "not set"
    ]
    return min(limits, default=None)


@cache
def controls() -> tuple[Control, ...]:
    """One for each library that has threads."""
    import scipy.linalg  # noqa: F401  (loads its BLAS)
    from threadpoolctl import ThreadpoolController

    found = [_control_of(library) for library in ThreadpoolController().select(user_api="blas").lib_controllers]
    if sys.platform == "darwin":
        with suppress(OSError):  # it is not loaded, so nothing uses it
            found.append(_accelerate(ctypes.CDLL(ACCELERATE, os.RTLD_NOLOAD)))
    return tuple(control for control in found if control is not None)


def _control_of(library: Any) -> Control | None:
    """`library` is one of threadpoolctl's controllers."""
    code = library.dynlib
    layer = getattr(library, "threading_layer", None)
    if layer in ("disabled", "sequential"):
        return None
    with suppress(AttributeError):  # a build that lacks the functions
        match library.internal_api:
            case "mkl":  # a thread's limit is 0 while it follows the process's, and only the setter tells that
                write = _function(code, "MKL_Set_Num_Threads_Local", c_int, c_int)
                return Control(_function(code, "MKL_Get_Max_Threads", c_int), write, per_thread=True)
            case "openblas" if layer == "openmp" and hasattr(code, "omp_set_num_threads"):
                return _pair(code, "omp_get_max_threads", "omp_set_num_threads", per_thread=sys.platform != "win32")
            case "openblas":  # NumPy's and SciPy's builds rename their functions
                for prefix in ("", "scipy_"):
                    for suffix in ("", "64_", "_64"):
                        if hasattr(code, getter := f"{prefix}openblas_get_num_threads{suffix}"):
                            return _openblas(code, getter)
            case "blis":
                write = _function(code, "bli_thread_set_num_threads", None, c_ssize_t)
                read = _function(code, "bli_thread_get_num_threads", c_int)
                return Control(read, write, per_thread=False, serial_by_default=True)
            case "flexiblas":
                return _pair(code, "flexiblas_get_num_threads", "flexiblas_set_num_threads")
    return None


def _openblas(code: ctypes.CDLL, getter: str) -> Control:
    """In a forked process, OpenBLAS's setter starts all its threads again, even when it is asked for one, and they spin
    for a tenth of a second. Lowering the number and putting it back need only its variable, if that can be seen."""
    control = _pair(code, getter, getter.replace("_get_", "_set_"))
    with suppress(ValueError):
        number = c_int.in_dll(code, "blas_cpu_number")
        if number.value == control.read():
            return control._replace(write=partial(setattr, number, "value"))
    return control


def _accelerate(code: ctypes.CDLL) -> Control | None:
    """From macOS 15, each thread has a switch: 0 for many threads and 1 for one."""
    if not hasattr(code, "BLASSetThreading"):
        return None
    return _pair(code, "BLASGetThreading", "BLASSetThreading", per_thread=True)


def _pair(code: ctypes.CDLL, getter: str, setter: str, per_thread: bool = False) -> Control:
    return Control(_function(code, getter, c_int), _function(code, setter, None, c_int), per_thread)


def _function(code: ctypes.CDLL, name: str, result: Any, *arguments: Any) -> Any:
    """A C function whose calls keep the GIL."""
    return ctypes.PYFUNCTYPE(result, *arguments)((name, code))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=hold.end_all)
