/*
 * How far the map is behind etcd, in time. Each heartbeat learns etcd's latest revision. Once the
 * map has reached that revision, it has all that etcd had when the heartbeat was sent.
 */
#ifndef FSD_MIRROR_LAG_H
#define FSD_MIRROR_LAG_H

#include <stdint.h>

enum {
    FSM_LAG_SAMPLES = 1024
};

struct fsm_sample {
    uint64_t revision;
    uint64_t wall_ms;
};

struct fsm_lag {
    struct fsm_sample samples[FSM_LAG_SAMPLES]; /* not yet reached, oldest first */
    uint32_t count;
    uint64_t synced_ms; /* the time of the last one that was reached, or 0 */
};

/* When there is no room, the sample takes the place of the newest, which can overstate the lag. */
void fsm_lag_add(struct fsm_lag *lag, struct fsm_sample sample);

/* The map has every change up to this revision. */
void fsm_lag_reach(struct fsm_lag *lag, uint64_t revision);

#endif
