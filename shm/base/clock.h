/* Time, and waiting on a word of the segment. Nothing here reads the wall clock. */
#ifndef FSD_SHM_BASE_CLOCK_H
#define FSD_SHM_BASE_CLOCK_H

#include <errno.h>
#include <limits.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define FSI_MS UINT64_C(1000000)
#define FSI_SECOND (1000 * FSI_MS)

/* As in <linux/futex.h>, which not every C library comes with. */
#define FSI_FUTEX_WAIT 0
#define FSI_FUTEX_WAKE 1
#define FSI_FUTEX_HOLDER 0x3fffffffU

/* Returns 0 if the kernel has no such clock. */
static inline uint64_t fsi_clock_ns(clockid_t clock)
{
    struct timespec now = {0};
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * FSI_SECOND + (uint64_t)now.tv_nsec;
}

static inline uint64_t fsi_monotonic_ns(void)
{
    return fsi_clock_ns(CLOCK_MONOTONIC);
}

/*
 * Sleeps while *word is `seen`, for at most timeout_ns. Returns false if a signal handler
 * interrupted the sleep.
 */
static inline bool fsi_futex_wait(_Atomic uint32_t *word, uint32_t seen, uint64_t timeout_ns)
{
    const struct timespec timeout = {(time_t)(timeout_ns / FSI_SECOND),
                                     (long)(timeout_ns % FSI_SECOND)};
    return syscall(SYS_futex, word, FSI_FUTEX_WAIT, seen, &timeout, NULL, 0) == 0 || errno != EINTR;
}

/* Returns false if no thread was asleep on the word. */
static inline bool fsi_futex_wake_some(_Atomic uint32_t *word, int most)
{
    return syscall(SYS_futex, word, FSI_FUTEX_WAKE, most, NULL, NULL, 0) > 0;
}

static inline void fsi_futex_wake(_Atomic uint32_t *word)
{
    fsi_futex_wake_some(word, INT_MAX);
}

/* Unlike nanosleep(), this is not a cancellation point. */
static inline void fsi_sleep(uint64_t ns)
{
    _Atomic uint32_t never = 0;
    fsi_futex_wait(&never, 0, ns);
}

#endif
