/* Timed runs of a workload, in forked workers. */
#ifndef FSD_BENCH_TRIAL_TRIAL_H
#define FSD_BENCH_TRIAL_TRIAL_H

#include "bench/common/histogram.h"
#include "bench/trial/workload.h"

#define BENCH_REPETITIONS_MAX 100U

/* A store in a contest, and what it has scored. Arrays have an element for each trial. */
struct bench_entrant {
    struct bench_store *store;
    const char *vector; /* for $FSD_VECTOR, or NULL */
    /* If set, is done in place of the contest's work, and has no more workers than that. */
    const struct bench_work *work;
    /* If set, is called about ten times a second with the share of the trial that has passed. */
    void (*watch)(const struct bench_entrant *entrant, double share);
    void *watched;

    unsigned trials;
    double rates[BENCH_ROLES][BENCH_REPETITIONS_MAX];
    /* In cores. It includes the work that was left over when the workers stopped. */
    double server_cpu[BENCH_REPETITIONS_MAX];
    /* Hints applied for each second of the adapting thread's CPU. */
    double adapter_rates[BENCH_REPETITIONS_MAX];
    struct bench_histogram latency[BENCH_ROLES];
    uint64_t lookups;
    uint64_t hits;
};

/* Gives each new entrant so many trials, taking turns, so that noise falls on all alike. */
void bench_contest(const char *title, struct bench_entrant *entrants, unsigned count,
                   const struct bench_work *work, unsigned repetitions);

#endif
