/* Times every call while a map grows from nothing, to show whether any has to wait. */
#ifndef FSD_BENCH_TRIAL_STALLS_H
#define FSD_BENCH_TRIAL_STALLS_H

#include "bench/common/histogram.h"
#include "bench/stores/store.h"

struct bench_stalls {
    _Alignas(128) double rate;
    uint64_t worst_ns;
    /* The worst in a batch that had not, by then, lost its core to another thread. */
    uint64_t worst_unpreempted_ns;
    struct bench_histogram latency;
};

/* One process loads the empty store by puts. Another gets keys of the range until it is done. */
void bench_time_load(struct bench_store *store, uint64_t seed, struct bench_stalls *writer,
                     struct bench_stalls *reader);

#endif
