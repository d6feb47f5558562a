/* A blocking queue: one process hands items of 8 bytes to another, which sleeps between. */
#ifndef FSD_BENCH_TRIAL_HANDOFF_H
#define FSD_BENCH_TRIAL_HANDOFF_H

#include "bench/common/histogram.h"
#include "bench/stores/store.h"

struct bench_handoff {
    struct bench_store *store; /* empty, and with the calls push and pop */
    uint64_t items;
    uint64_t pause_ns; /* before each push, so that the consumer has fallen asleep; or 0 */

    /* What the last turn gave, and for all turns the time from each push to its pop. */
    double rate;
    double server_cpu;
    struct bench_histogram latency;
};

void bench_time_handoff(struct bench_handoff *handoff);

#endif
