from sparseqp.kernels.common cimport index_t


cdef extern from "monitor.h" nogil:
    index_t flag_read(index_t *flag)

# What `Job.work` returns, unless it names a task to wait for.
cdef enum:
    TASK_DONE = -1
    TASK_FAILED = -2

cdef enum:
    MAX_STAGES = 8
    MAX_HOMES = 64

# The order in which a stage's tasks are taken.
cdef enum:
    IN_TURN  # so that each may wait for earlier ones
    BY_HOME  # independent tasks: each thread begins with its own range, whose data its cache may still hold
    BY_HOME_BACKWARDS


cdef class Job:
    cdef index_t sizes[MAX_STAGES]  # the tasks in each stage
    cdef unsigned char orders[MAX_STAGES]
    cdef index_t stages
    cdef readonly index_t stage
    cdef readonly index_t most_lanes  # that the job has workspace for
    cdef readonly bint failed
    cdef bint busy  # read and written with the GIL
    cdef index_t fresh  # how many of this stage's tasks have been taken; in turn, that is the first of the others
    cdef index_t homes  # the threads that the stages are divided between
    cdef index_t taken_at_home[MAX_HOMES]
    cdef index_t taken_from_home[MAX_HOMES]  # by other threads, from the far end of its range
    cdef index_t unfinished  # in this stage
    cdef index_t resumable  # the head of an ascending list of parked tasks whose wait is over
    cdef index_t *finished  # a flag for each task of this stage
    cdef index_t *parked  # for each task, the head of the list of those that wait for it
    cdef index_t *following  # each task's successor in its list

    cdef int plan(self, sizes, index_t most_lanes) except -1
    cdef int require_idle(self) except -1
    cdef index_t work(self, index_t task, index_t lane) noexcept nogil
    cdef void enter(self, index_t stage) noexcept nogil
    cdef void resume(self, index_t task) noexcept nogil
    cdef bint has_task(self) noexcept nogil
    cdef bint is_over(self) noexcept nogil
    cdef index_t take_by_home(self, index_t home) noexcept nogil
    cdef index_t take(self, index_t home) noexcept nogil
    cdef void record(self, index_t task, index_t outcome) noexcept nogil


cdef inline index_t first_unfinished(index_t *finished, index_t low, index_t high) noexcept nogil:
    """The first task in a range that has to be waited for, or TASK_DONE."""
    cdef index_t task
    for task in range(low, high):
        if not flag_read(finished + task):
            return task
    return TASK_DONE
