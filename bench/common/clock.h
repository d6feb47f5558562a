/* The monotonic clock, which all processes of a run share. */
#ifndef FSD_BENCH_COMMON_CLOCK_H
#define FSD_BENCH_COMMON_CLOCK_H

#include "shm/base/clock.h"

#include <errno.h>
#include <stdint.h>
#include <time.h>

#define BENCH_MS UINT64_C(1000000)
#define BENCH_SECOND UINT64_C(1000000000)

static inline uint64_t bench_now_ns(void)
{
    return fsi_monotonic_ns();
}

static inline double bench_seconds(uint64_t ns)
{
    return (double)ns / 1e9;
}

static inline void bench_sleep_ns(uint64_t ns)
{
    struct timespec left = {(time_t)(ns / BENCH_SECOND), (long)(ns % BENCH_SECOND)};

    while (nanosleep(&left, &left) != 0 && errno == EINTR)
        continue;
}

#endif
