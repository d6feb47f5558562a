/* A trace: the keys that a cache was asked for, in order. */
#ifndef FSD_BENCH_HITS_TRACE_H
#define FSD_BENCH_HITS_TRACE_H

#include <stddef.h>
#include <stdint.h>

struct bench_trace {
    uint32_t *requests; /* each distinct key has a number below `keys`; the caller frees them */
    size_t count;
    uint32_t keys;
};

/* Reads the first so many requests of a file, as fsbench(1) describes it, or fails. */
struct bench_trace bench_trace_read(const char *path, uint64_t most);

#endif
