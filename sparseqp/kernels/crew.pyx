"""Jobs made of tasks, and the crew of threads that shares them without the GIL.

No task belongs to a thread. Whoever is free takes the first task that can run, so a thread that the system has not
yet woken is never waited for. A task that needs the result of an unfinished one is parked, and its thread takes
another. A thread with nothing to take spins briefly and then sleeps.

Data moves slowly from one core's cache to another's. So where tasks are independent, each thread prefers the same range
of them in every job; and a stage of one task is left to the thread that started the job, which has to be there anyway.
"""

cimport cython
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from sparseqp.kernels.common cimport index_t, position_t


cdef extern from "monitor.h" nogil:
    ctypedef struct crew_lock:
        pass
    ctypedef struct crew_condition:
        pass
    void lock_init(crew_lock *lock)
    bint lock_try(crew_lock *lock)
    void lock_wait(crew_lock *lock)
    void lock_release(crew_lock *lock)
    void condition_init(crew_condition *condition)
    void condition_wake(crew_condition *condition)
    void condition_wait(crew_condition *condition, crew_lock *lock)
    void flag_write(index_t *flag, index_t value)
    void spin_once()

cdef enum:
    NO_TASK = -1
    IDLE_SPINS = 10000  # some tenths of a millisecond, which outlasts the Python between two jobs of a solve
    LOCK_SPINS = 100  # the lock is held for less than a microsecond, unless its holder has lost its core
    LARGEST_INDEX = 0x7FFFFFFF


@cython.auto_pickle(False)
cdef class Job:
    """Tasks in stages. A stage begins when the last has ended; within it, a task may wait for earlier tasks.

    A subclass calls `plan` and overrides `work`. Its result must not depend on which lane takes which task, or when.
    """

    def __dealloc__(self):
        free(self.finished)

    cdef int plan(self, sizes, index_t most_lanes) except -1:
        """Set the number of tasks in each stage, and the lanes that there is workspace for (0 if none is needed)."""
        self.require_idle()
        if len(sizes) > MAX_STAGES:
            raise ValueError("the job has too many stages")
        cdef size_t largest = max(sizes) + 1
        cdef index_t *lists = <index_t *>malloc(3 * largest * sizeof(index_t))
        if lists == NULL:
            raise MemoryError
        free(self.finished)
        self.finished = lists
        self.parked = lists + largest
        self.following = lists + 2 * largest
        self.most_lanes = most_lanes or LARGEST_INDEX
        self.stages = len(sizes)
        for stage in range(self.stages):
            self.sizes[stage] = sizes[stage]
            self.orders[stage] = IN_TURN
        return 0

    cdef int require_idle(self) except -1:
        """Two runs at once would tangle the lists of tasks, and wait for ever."""
        if self.busy:
            raise RuntimeError("this job is already running")
        return 0

    cdef index_t work(self, index_t task, index_t lane) noexcept nogil:
        """Do a task of the present stage, in a lane's workspace.

        Returns TASK_DONE, TASK_FAILED, or an earlier task that has to finish before this one is called again.
        """
        return TASK_FAILED

    cdef void enter(self, index_t stage) noexcept nogil:
        """Go to the first stage, from this one on, that has a task."""
        while stage < self.stages and not self.sizes[stage]:
            stage += 1
        self.stage = stage
        self.fresh = 0
        self.resumable = NO_TASK
        self.unfinished = self.sizes[stage] if stage < self.stages else 0
        if self.unfinished:
            memset(self.taken_at_home, 0, self.homes * sizeof(index_t))
            memset(self.taken_from_home, 0, self.homes * sizeof(index_t))
            memset(self.finished, 0, self.unfinished * sizeof(index_t))
            memset(self.parked, NO_TASK, self.unfinished * sizeof(index_t))

    cdef bint is_over(self) noexcept nogil:
        return self.failed or self.stage == self.stages

    cdef bint has_task(self) noexcept nogil:
        return not self.is_over() and (self.resumable != NO_TASK or self.fresh < self.sizes[self.stage])

    cdef index_t take_by_home(self, index_t home) noexcept nogil:
        """The next task in a thread's own range; or else the farthest one in the next range that has any left."""
        cdef position_t size = self.sizes[self.stage]
        cdef index_t owner = home
        cdef index_t low, high, place
        while True:
            low = size * owner // self.homes
            high = size * (owner + 1) // self.homes
            if self.taken_at_home[owner] + self.taken_from_home[owner] < high - low:
                break
            owner = (owner + 1) % self.homes
        if owner == home:
            place = self.taken_at_home[owner]
            self.taken_at_home[owner] += 1
        else:
            self.taken_from_home[owner] += 1
            place = high - low - self.taken_from_home[owner]
        return low + place if self.orders[self.stage] == BY_HOME else high - 1 - place

    cdef index_t take(self, index_t home) noexcept nogil:
        """A task that can run. There must be one. `home` is the number of the thread that asks."""
        cdef index_t task = self.resumable
        if task != NO_TASK:
            self.resumable = self.following[task]
            return task
        self.fresh += 1
        return self.fresh - 1 if self.orders[self.stage] == IN_TURN else self.take_by_home(home % self.homes)

    cdef void resume(self, index_t task) noexcept nogil:
        cdef index_t *link = &self.resumable
        while link[0] != NO_TASK and link[0] < task:
            link = &self.following[link[0]]
        self.following[task] = link[0]
        link[0] = task

    cdef void record(self, index_t task, index_t outcome) noexcept nogil:
        """Note what `work` returned for a task."""
        cdef index_t waiting
        if outcome == TASK_FAILED:
            self.failed = True
        elif outcome == TASK_DONE:
            flag_write(&self.finished[task], 1)
            while self.parked[task] != NO_TASK:
                waiting = self.parked[task]
                self.parked[task] = self.following[waiting]
                self.resume(waiting)
            self.unfinished -= 1
            if not self.unfinished:
                self.enter(self.stage + 1)
        elif self.finished[outcome]:
            self.resume(task)
        else:
            self.following[task] = self.parked[outcome]
            self.parked[outcome] = task

    @property
    def task_count(self):
        """Over all stages."""
        cdef index_t total = 0
        cdef index_t stage
        for stage in range(self.stages):
            total += self.sizes[stage]
        return total

    def run(self, poll=None, index_t period=LARGEST_INDEX):
        """Do the whole job on this thread, and call `poll` after every `period` tasks."""
        cdef index_t unpolled = 0
        cdef index_t task
        self.require_idle()
        self.busy = True
        try:
            with nogil:
                self.failed = False
                self.homes = 1
                self.enter(0)
                while self.has_task():
                    task = self.take(0)
                    self.record(task, self.work(task, 0))
                    unpolled += 1
                    if unpolled >= period:
                        unpolled = 0
                        with gil:
                            poll()
        finally:
            self.busy = False

    # The same steps one at a time, for a caller that plays the part of a crew.

    def restart(self):
        self.failed = False
        self.homes = 1
        self.enter(0)

    def next_task(self):
        """Take the first task that can run, or return None."""
        return self.take(0) if self.has_task() else None

    def attempt(self, index_t task, index_t lane):
        """Work on a task that was taken. The outcome is for `conclude`."""
        return self.work(task, lane)

    def conclude(self, index_t task, index_t outcome):
        self.record(task, outcome)


cdef class Calls(Job):
    """function(piece, pieces) for each piece. It should release the GIL for nearly all of its time."""

    cdef object function
    cdef readonly list results
    cdef readonly object error  # what a call raised, if the job has failed

    def __init__(self, function, index_t pieces):
        self.function = function
        self.results = [None] * pieces
        self.plan([pieces], 0)

    cdef index_t work(self, index_t task, index_t lane) noexcept nogil:
        with gil:
            try:
                self.results[task] = self.function(task, self.sizes[0])
            except BaseException as error:
                self.error = error
                return TASK_FAILED
        return TASK_DONE


@cython.final
@cython.auto_pickle(False)
cdef class Crew:
    """One thread, the leader, calls `run`. The others, its helpers, stay in `serve`."""

    cdef crew_lock lock  # guards all that follows, and the job's lists
    cdef crew_condition leader_wanted, helper_wanted
    cdef void *job  # the present Job, which the leader keeps alive, or NULL
    cdef index_t *free_lanes  # a stack of the lanes that no helper is in; lane 0 is the leader's
    cdef index_t free_count
    cdef index_t running  # tasks that are being worked on
    cdef index_t unpolled  # tasks that have finished since the leader's last poll
    cdef index_t period  # so many make a poll due
    cdef index_t news  # changes whenever an idle thread should look again
    cdef index_t helpers, sleeping_helpers
    cdef bint leader_sleeps, dismissed

    def __cinit__(self):
        lock_init(&self.lock)
        condition_init(&self.leader_wanted)
        condition_init(&self.helper_wanted)

    cdef void acquire(self) noexcept nogil:
        cdef int _spin
        for _spin in range(LOCK_SPINS):
            if lock_try(&self.lock):
                return
            spin_once()
        lock_wait(&self.lock)

    cdef inline void announce(self) noexcept nogil:
        flag_write(&self.news, (self.news + 1) & (LARGEST_INDEX >> 1))

    cdef bint hears_news(self) noexcept nogil:
        """Spin for a while without the lock. False if nothing has happened, so that it is safe to sleep."""
        cdef index_t seen = self.news
        cdef index_t _spin
        lock_release(&self.lock)
        for _spin in range(IDLE_SPINS):
            if flag_read(&self.news) != seen:
                break
            spin_once()
        self.acquire()
        return self.news != seen

    cdef void do_task(self, index_t lane, index_t home) noexcept nogil:
        """Take a task and work on it without the lock. If there is another, first wake one more thread for it."""
        cdef void *job = self.job
        cdef index_t task = (<Job>job).take(home)
        cdef index_t outcome
        cdef crew_condition *wanted = NULL
        if (<Job>job).has_task():
            self.announce()
            if self.leader_sleeps:
                self.leader_sleeps = False
                wanted = &self.leader_wanted
            elif self.sleeping_helpers and self.free_count:
                wanted = &self.helper_wanted
        self.running += 1
        lock_release(&self.lock)
        if wanted != NULL:
            condition_wake(wanted)
        outcome = (<Job>job).work(task, lane)
        self.acquire()
        self.running -= 1
        self.unpolled += outcome == TASK_DONE
        (<Job>job).record(task, outcome)

    cdef inline bint has_shared_task(self) noexcept nogil:
        return (<Job>self.job).has_task() and (<Job>self.job).sizes[(<Job>self.job).stage] > 1

    cdef inline bint needs_leader(self) noexcept nogil:
        if (<Job>self.job).is_over() or self.unpolled == self.period:
            return True
        return (<Job>self.job).has_task() and not self.has_shared_task()

    def serve(self):
        """Help with every job, until the crew is dismissed."""
        cdef index_t lane, home
        with nogil:
            self.acquire()
            self.helpers += 1
            home = self.helpers
            while not self.dismissed:
                if self.job != NULL and self.free_count and self.has_shared_task():
                    self.free_count -= 1
                    lane = self.free_lanes[self.free_count]
                    self.do_task(lane, home)
                    self.free_lanes[self.free_count] = lane
                    self.free_count += 1
                    if self.needs_leader():
                        self.announce()
                        lock_release(&self.lock)
                        condition_wake(&self.leader_wanted)
                        self.acquire()
                elif not self.hears_news():
                    self.sleeping_helpers += 1
                    condition_wait(&self.helper_wanted, &self.lock)
                    self.sleeping_helpers -= 1
            lock_release(&self.lock)
            condition_wake(&self.helper_wanted)  # passes the dismissal on

    def dismiss(self):
        with nogil:
            self.acquire()
            self.dismissed = True
            self.announce()
            lock_release(&self.lock)
            condition_wake(&self.helper_wanted)

    cdef bint lead(self) noexcept nogil:
        """Work until a poll is due (False), or until the job is over and no helper is left in it (True)."""
        cdef bint ended
        self.acquire()
        while True:
            ended = (<Job>self.job).is_over() and not self.running
            if self.unpolled >= self.period:
                self.unpolled = 0
                ended = False
                break
            if ended:
                self.job = NULL
                break
            if (<Job>self.job).has_task():
                self.do_task(0, 0)
            elif not self.hears_news() and not (<Job>self.job).has_task():
                self.leader_sleeps = True
                condition_wait(&self.leader_wanted, &self.lock)
                self.leader_sleeps = False
        lock_release(&self.lock)
        return ended

    def run(self, Job job not None, index_t lanes, poll=None, index_t period=LARGEST_INDEX):
        """Do a job in at most so many lanes, and call `poll` on this thread after about every `period` tasks.

        If `poll` raises, the tasks that have begun are finished first.
        """
        cdef index_t lane
        cdef bint ended = False
        lanes = min(lanes, job.most_lanes)
        if lanes < 2 or self.job != NULL:  # a signal handler may start a job within another's poll
            return job.run(poll, period)
        job.require_idle()
        self.free_lanes = <index_t *>malloc(lanes * sizeof(index_t))
        if self.free_lanes == NULL:
            raise MemoryError
        job.busy = True
        try:
            with nogil:
                self.acquire()
                for lane in range(1, lanes):
                    self.free_lanes[lanes - 1 - lane] = lane
                self.free_count = lanes - 1
                self.unpolled = 0
                self.period = period
                job.failed = False
                job.homes = min(lanes, MAX_HOMES)
                job.enter(0)
                self.job = <void *>job
                lock_release(&self.lock)
                while not self.lead():
                    with gil:
                        poll()
                ended = True
        finally:
            if not ended:
                with nogil:
                    self.acquire()
                    job.failed = True
                    self.period = LARGEST_INDEX
                    lock_release(&self.lock)
                    self.lead()
            free(self.free_lanes)
            job.busy = False
