/* Takes one way of measuring through a plan's sizes, lists, update shares and worker counts. */
#ifndef FSD_BENCH_PAPER_MICRO_SWEEP_H
#define FSD_BENCH_PAPER_MICRO_SWEEP_H

#include "bench/paper/cell.h"
#include "bench/paper/micro/subject.h"
#include "bench/paper/plan.h"

struct paper_method {
    const char *benchmark;
    const char *const *metrics;
    size_t metric_count;
    size_t served_metric_count; /* further ones, for the lists that have a daemon */
    uint64_t length;
    bool weighs; /* it reports bytes per element too */
    /* The run has its workers, update share and times. */
    void (*trial)(void *arg, struct paper_subject *subject, struct paper_run run,
                  struct paper_sample *samples);
    void *arg;
};

/* Whether the results have all that paper_sweep() would measure on this list and size. */
bool paper_sweep_is_done(const struct paper_plan *plan, const struct paper_method *method,
                         const struct paper_results *results, enum paper_kind kind, uint64_t size);

/* Measures what the results lack. A list is loaded once a size, and verified after each cell. */
void paper_sweep(const struct paper_plan *plan, const struct paper_method *method,
                 struct paper_results *results);

/* The three ways. Each takes a completed plan. */
void paper_micro_run(const struct paper_plan *plan, struct paper_results *results);
void paper_cache_run(const struct paper_plan *plan, struct paper_results *results);
void paper_simulate_run(const struct paper_plan *plan, struct paper_results *results);

#endif
