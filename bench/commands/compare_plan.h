/* What the command line of fsbench compare asks for. */
#ifndef FSD_BENCH_COMMANDS_COMPARE_PLAN_H
#define FSD_BENCH_COMMANDS_COMPARE_PLAN_H

#include "bench/commands/compare_rows.h"
#include "bench/commands/options.h"

struct bench_comparison {
    struct bench_options options;
    uint64_t sizes[16];
    size_t size_count;
    uint32_t rows;  /* a bit for each */
    uint32_t peers; /* likewise */
    const char *engine;
    unsigned engine_flag;
    const char *vectors[3]; /* widest first */
    unsigned vector_count;
    uint64_t churn_ns;
    uint64_t redis_limit;
    const char *paths; /* a file, or NULL */
};

struct bench_comparison bench_comparison_parse(int argc, char **argv);

#endif
