/* Timed runs of a workload, in forked workers. */
#ifndef FSD_BENCH_TRIAL_TRIAL_H
#define FSD_BENCH_TRIAL_TRIAL_H

#include "bench/common/histogram.h"
#include "bench/trial/workload.h"

#define BENCH_REPETITIONS_MAX 100U

/*
 * One of the stores that bench_contest() compares, with its results. The arrays have an element for
 * each trial.
 */
struct bench_entrant {
    struct bench_store *store;
    const char *vector; /* for $FSD_VECTOR, or NULL */
    /*
     * If set, this store runs this work instead of the common one, which must have at least as many
     * workers.
     */
    const struct bench_work *work;
    /* If set, is called about ten times a second with the share of the trial that has passed. */
    void (*watch)(const struct bench_entrant *entrant, double share);
    void *watched;

    unsigned trials;
    double rates[BENCH_ROLES][BENCH_REPETITIONS_MAX];
    /* In cores. It includes the work that was left over when the workers stopped. */
    double server_cpu[BENCH_REPETITIONS_MAX];
    /* The change records that the adapting thread applied in a second of its CPU time. */
    double adapter_rates[BENCH_REPETITIONS_MAX];
    struct bench_histogram latency[BENCH_ROLES];
    uint64_t lookups;
    uint64_t hits;
};

/* Gives each new entrant so many trials, taking turns, so that noise falls on all alike. */
void bench_contest(const char *title, struct bench_entrant *entrants, unsigned count,
                   const struct bench_work *work, unsigned repetitions);

#endif
