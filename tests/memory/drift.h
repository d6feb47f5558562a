/*
 * A load that keeps a store's live data just under a limit, while the sizes of its values drift.
 * Each worker has keys of its own, and fails the test on any error or wrong value.
 */
#ifndef FSD_TESTS_MEMORY_DRIFT_H
#define FSD_TESTS_MEMORY_DRIFT_H

#include "tests/fixture.h"

enum {
    DRIFT_WORKERS_MAX = 200,
    DRIFT_KEYS = 400000,
    DRIFT_KEY_END = 1 << 20 /* its keys are numbers below this */
};

/* Shared. */
struct drift {
    uint64_t seed;
    uint64_t live_limit; /* counted as keys, values and 64 bytes for each row */
    uint32_t workers;
    _Atomic uint64_t written; /* bytes; the sizes change after each live_limit of them */
    _Atomic uint64_t calls;
    atomic_bool stopping;
    _Atomic uint64_t live[DRIFT_WORKERS_MAX]; /* writes under way included */
};

/* Forks a worker, which deletes what an earlier one of that number has left. */
pid_t drift_spawn(struct drift *drift, fs_map *map, uint32_t worker);

#endif
