/* What plain fsbench's command line asks for. */
#ifndef FSD_BENCH_COMMANDS_RUN_PLAN_H
#define FSD_BENCH_COMMANDS_RUN_PLAN_H

#include "bench/commands/options.h"
#include "bench/trial/workload.h"

struct bench_plan {
    struct bench_options options;
    struct bench_keys_spec keys;
    struct bench_store_spec store;
    struct bench_work work;
    int hits; /* percent; negative: the size's share of the range */
    double theta;
    const char *vector; /* or NULL */
    uint32_t peers;     /* a bit for each enum bench_store_kind */
};

/* Fills in the defaults, and fails on options that do not go together. */
struct bench_plan bench_plan_parse(int argc, char **argv);

#endif
