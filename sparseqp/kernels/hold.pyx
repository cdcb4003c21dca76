"""Hold BLAS to one thread, and give its threads back whatever happens.

This is compiled so that entering and leaving are each one step for the interpreter. In Python, a KeyboardInterrupt,
another thread or a fork could come between any two lines, even before the first line of `__exit__`. The controls
(see `machine.blas.Control`) must therefore be C functions that keep the GIL.
"""

from cpython.pythread cimport PyThread_get_thread_ident

cdef list holds = []  # those in force, in all threads, oldest first
cdef list process_settings = []  # (control, setting) from before the oldest, for the libraries with one setting


cdef list make_serial(controls, bint per_thread):
    """Returns (control, setting) for each library that has to be put back."""
    cdef list changed = []
    for control in controls:
        if control.per_thread == per_thread:
            setting = control.read()
            if setting != 1:
                replaced = control.write(1)
                changed.append((control, setting if replaced is None else replaced))
    return changed


cdef put_back(list settings):
    while settings:
        control, setting = settings.pop()
        control.write(setting)


cdef class Hold:
    """A context in which BLAS has one thread. A setting of the whole process returns when the last hold ends."""

    cdef object controls
    cdef list thread_settings
    cdef long thread
    cdef readonly list found  # each control's setting as the caller had it, before any hold

    def __init__(self, controls):
        self.controls = controls

    def __enter__(self):
        cdef Hold outer = innermost()
        self.thread = PyThread_get_thread_ident()
        self.found = outer.found if outer is not None else callers_settings(self.controls)
        self.thread_settings = make_serial(self.controls, True)
        if not holds:
            process_settings.extend(make_serial(self.controls, False))
        holds.append(self)

    def __exit__(self, *_error):
        if self in holds:  # unless a fork has ended it
            holds.remove(self)
            put_back(self.thread_settings)
            if not holds:
                put_back(process_settings)


cpdef list callers_settings(controls):
    """Each control's setting for a thread that has no hold, but for what the holds of other threads have changed."""
    cdef list settings = []
    for control in controls:
        setting = control.read()
        for changed, before in process_settings:
            if changed is control:
                setting = before
        settings.append(setting)
    return settings


cpdef Hold innermost():
    """The calling thread's latest hold, or None."""
    cdef Hold hold
    for hold in reversed(holds):
        if hold.thread == PyThread_get_thread_ident():
            return hold
    return None


def end_all():
    """For a forked child, in which the solves that it was forked from will never end."""
    cdef Hold hold
    while holds:
        hold = holds.pop()
        if hold.thread == PyThread_get_thread_ident():
            put_back(hold.thread_settings)
    put_back(process_settings)
