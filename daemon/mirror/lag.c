#include "daemon/mirror/lag.h"

#include <string.h>

void fsm_lag_add(struct fsm_lag *lag, struct fsm_sample sample)
{
    /* A revision is lower than an earlier one after a restore of etcd. */
    while (lag->count == FSM_LAG_SAMPLES ||
           (lag->count && lag->samples[lag->count - 1].revision >= sample.revision))
        lag->count--;
    lag->samples[lag->count++] = sample;
}

void fsm_lag_reach(struct fsm_lag *lag, uint64_t revision)
{
    uint32_t reached = 0;

    while (reached < lag->count && lag->samples[reached].revision <= revision)
        lag->synced_ms = lag->samples[reached++].wall_ms;
    lag->count -= reached;
    memmove(lag->samples, lag->samples + reached, lag->count * sizeof *lag->samples);
}
