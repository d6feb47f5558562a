/* The daemon's coarse clock. */
#ifndef FSD_BASE_CLOCK_H
#define FSD_BASE_CLOCK_H

#include "shm/base/clock.h"

/* For timeouts and intervals. */
static inline uint64_t fsd_clock_ms(void)
{
    return fsi_monotonic_ns() / FSI_MS;
}

#endif
