/* Replaying a trace on a cache that starts empty: each request is a get, and after a miss a put. */
#ifndef FSD_BENCH_HITS_REPLAY_H
#define FSD_BENCH_HITS_REPLAY_H

#include "bench/common/daemon.h"
#include "bench/common/random.h"
#include "bench/hits/trace.h"

struct bench_replay {
    const struct bench_trace *trace;
    uint64_t bytes; /* that the cache may take */
    size_t value_size;
    uint64_t seed;
};

struct bench_hits {
    double percent;
    double entries; /* that it held: for fsd the mean once it was full, and for Redis at the end */
};

/* What stands for a key of the trace in a store. */
static inline uint64_t bench_replay_key(const struct bench_replay *replay, size_t request)
{
    return bench_random_stream(replay->seed, replay->trace->requests[request]);
}

struct bench_hits bench_replay_fsd(const struct bench_replay *replay,
                                   const struct bench_daemon *daemon);

/* An exact LRU cache of so many entries. */
struct bench_hits bench_replay_lru(const struct bench_trace *trace, uint32_t entries);

/* With that maxmemory-policy. Only a build with hiredis has this. */
struct bench_hits bench_replay_redis(const struct bench_replay *replay, const char *policy);

#endif
