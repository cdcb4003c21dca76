/* What a crew's threads need of the system: a lock, conditions to sleep on, and flags that are read without the lock.
   None of them holds a resource, so none has to be destroyed. */
#include <stdint.h>

#ifdef _WIN32
#ifndef NOMINMAX
#define NOMINMAX
#endif
#define WIN32_LEAN_AND_MEAN
#include <windows.h>
typedef SRWLOCK crew_lock;
typedef CONDITION_VARIABLE crew_condition;
static inline void lock_init(crew_lock *lock) { InitializeSRWLock(lock); }
static inline int lock_try(crew_lock *lock) { return TryAcquireSRWLockExclusive(lock); }
static inline void lock_wait(crew_lock *lock) { AcquireSRWLockExclusive(lock); }
static inline void lock_release(crew_lock *lock) { ReleaseSRWLockExclusive(lock); }
static inline void condition_init(crew_condition *condition) { InitializeConditionVariable(condition); }
static inline void condition_wake(crew_condition *condition) { WakeConditionVariable(condition); }
static inline void condition_wait(crew_condition *condition, crew_lock *lock) {
    SleepConditionVariableSRW(condition, lock, INFINITE, 0);
}
#else
#include <pthread.h>
typedef pthread_mutex_t crew_lock;
typedef pthread_cond_t crew_condition;
static inline void lock_init(crew_lock *lock) { pthread_mutex_init(lock, 0); }
static inline int lock_try(crew_lock *lock) { return pthread_mutex_trylock(lock) == 0; }
static inline void lock_wait(crew_lock *lock) { pthread_mutex_lock(lock); }
static inline void lock_release(crew_lock *lock) { pthread_mutex_unlock(lock); }
static inline void condition_init(crew_condition *condition) { pthread_cond_init(condition, 0); }
static inline void condition_wake(crew_condition *condition) { pthread_cond_signal(condition); }
static inline void condition_wait(crew_condition *condition, crew_lock *lock) { pthread_cond_wait(condition, lock); }
#endif

#if defined(_MSC_VER) && !defined(__clang__)
static inline int32_t flag_read(int32_t *flag) { return ReadAcquire((volatile LONG *)flag); }
static inline void flag_write(int32_t *flag, int32_t value) { WriteRelease((volatile LONG *)flag, value); }
#else
static inline int32_t flag_read(int32_t *flag) { return __atomic_load_n(flag, __ATOMIC_ACQUIRE); }
static inline void flag_write(int32_t *flag, int32_t value) { __atomic_store_n(flag, value, __ATOMIC_RELEASE); }
#endif

/* One turn of a busy wait. It keeps the core: a thread that yields it to a busy process loses a whole time slice. */
static inline void spin_once(void) {
#if defined(_WIN32)
    YieldProcessor();
#elif defined(__x86_64__) || defined(__i386__)
    __asm__ __volatile__("pause");
#elif defined(__aarch64__)
    __asm__ __volatile__("isb");
#endif
}
