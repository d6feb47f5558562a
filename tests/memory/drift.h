/*
 * A load that keeps a store's live data just under a limit, while the sizes of its values drift.
 * Each worker has keys and maps of its own, and fails the test on any error or wrong value.
 */
#ifndef FSD_TESTS_MEMORY_DRIFT_H
#define FSD_TESTS_MEMORY_DRIFT_H

#include "tests/fixture.h"

enum {
    DRIFT_WORKERS_MAX = 200,
    DRIFT_KEYS = 400000,
    DRIFT_MAPS = 3000,
    DRIFT_KEY_END = 1 << 20 /* its keys are numbers below this */
};

/* Shared. */
struct drift {
    uint64_t seed;
    uint64_t live_limit; /* for live data, as docs/guarantees.md counts it */
    uint32_t workers;
    bool is_varied; /* workers also make and drop maps, and change the sizes of values in place */
    _Atomic uint64_t written; /* bytes; the sizes change after each live_limit of them */
    _Atomic uint64_t calls;
    atomic_bool stopping;
    _Atomic uint64_t live[DRIFT_WORKERS_MAX]; /* writes under way included */
};

/* Forks a worker, which deletes what an earlier one of that number has left. */
pid_t drift_spawn(struct drift *drift, const struct fixture *fixture, uint32_t worker);

/* Drops the maps that the workers have left, and returns how many there were. */
uint32_t drift_drop_maps(fs_client *client);

#endif
