/* Puts of new keys into a cache, with room for them or with none. */
#ifndef FSD_BENCH_TRIAL_FILLING_H
#define FSD_BENCH_TRIAL_FILLING_H

#include "bench/common/histogram.h"

#include <stdbool.h>

struct bench_filling {
    uint64_t keys;  /* that the cache holds at the start; a quarter as many are timed */
    unsigned flags; /* its engine */
    bool is_full;
    uint64_t seed;

    /* What the last turn gave, and the latencies of all. */
    double rate;
    double server_cpu;
    struct bench_histogram latency;
};

/* Runs one turn from one process, on a private daemon. */
void bench_time_filling(struct bench_filling *filling);

#endif
