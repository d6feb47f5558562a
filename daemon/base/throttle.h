/* A throttle keeps a piece of background work to a small share of its thread's time. */
#ifndef FSD_BASE_THROTTLE_H
#define FSD_BASE_THROTTLE_H

#include "shm/base/clock.h"
#include "shm/base/ref.h"

/* After a run, the work pauses for `factor` times as long as the run took, within these bounds. */
struct fsd_pace {
    uint64_t least_ns;
    uint32_t factor;
    uint64_t most_ns;
};

/* A zeroed throttle is ready. */
struct fsd_throttle {
    uint64_t ready_ns; /* on the monotonic clock */
};

static inline uint64_t fsd_pace_pause_ns(struct fsd_pace pace, uint64_t took_ns)
{
    return fsi_min(fsi_max(pace.least_ns, pace.factor * took_ns), pace.most_ns);
}

static inline bool fsd_throttle_is_ready(struct fsd_throttle throttle, uint64_t now_ns)
{
    return now_ns >= throttle.ready_ns;
}

/* Starts the pause after a run that began at that time and has just ended. */
static inline void fsd_throttle_charge(struct fsd_throttle *throttle, struct fsd_pace pace,
                                       uint64_t began_ns)
{
    const uint64_t now_ns = fsi_monotonic_ns();

    throttle->ready_ns = now_ns + fsd_pace_pause_ns(pace, now_ns - began_ns);
}

#endif
