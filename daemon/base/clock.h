/* The daemon's clocks. */
#ifndef FSD_BASE_CLOCK_H
#define FSD_BASE_CLOCK_H

#include "shm/base/clock.h"

/* For timeouts and intervals. */
static inline uint64_t fsd_clock_ms(void)
{
    return fsi_monotonic_ns() / FSI_MS;
}

/*
 * What to add to this process's CLOCK_BOOTTIME to get the store's clock. It undoes the offset of a
 * time namespace, so deadlines keep their meaning for a later daemon in another one.
 */
int64_t fsd_clock_shift_ns(void);

/* As fsi_segment_now(), without a segment. */
static inline uint64_t fsd_clock_store_ns(void)
{
    return fsi_clock_ns(CLOCK_BOOTTIME) + (uint64_t)fsd_clock_shift_ns();
}

#endif
