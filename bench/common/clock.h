/* The monotonic clock, which all processes of a run share. */
#ifndef FSD_BENCH_COMMON_CLOCK_H
#define FSD_BENCH_COMMON_CLOCK_H

#include "shm/base/clock.h"

#include <errno.h>
#include <stdint.h>
#include <time.h>

static inline double bench_seconds(uint64_t ns)
{
    return (double)ns / 1e9;
}

static inline void bench_sleep_ns(uint64_t ns)
{
    struct timespec left = {(time_t)(ns / FSI_SECOND), (long)(ns % FSI_SECOND)};

    while (nanosleep(&left, &left) != 0 && errno == EINTR)
        continue;
}

#endif
