/* What each claim of fsbench claims is given. */
#ifndef FSD_BENCH_COMMANDS_SHOWING_H
#define FSD_BENCH_COMMANDS_SHOWING_H

#include "bench/commands/report.h"
#include "bench/scenes/scene.h"
#include "shm/base/kind.h"

/* One claim's run, with its defaults applied. */
struct showing {
    struct bench_report *report;
    uint64_t size;
    uint32_t engines; /* a bit for each */
    uint64_t duration_ns;
    unsigned repetitions;
    uint64_t seed;
    const struct bench_keys *keys;
};

/*
 * Loads the empty stores, and measures one process's gets on each in turns. Returns an entrant for
 * each store, in an array that the caller frees.
 */
struct bench_entrant *bench_contest_gets(const struct showing *showing, struct bench_store **stores,
                                         unsigned count);

static inline void add_goal(const struct showing *showing, struct bench_line line,
                            enum bench_goal goal, double target)
{
    line.goal = goal;
    line.target = target;
    bench_report_add(showing->report, &line);
}

static inline struct bench_setting setting_of(const struct showing *showing, enum fsi_engine engine)
{
    return (struct bench_setting){showing->size, showing->duration_ns, showing->seed,
                                  bench_engine_flags[engine]};
}

/* The arrays have a sample for each repetition. server_cpu may be NULL. */
static inline struct bench_line line_of_samples(const struct showing *showing,
                                                enum fsi_engine engine, const char *row,
                                                const char *unit, const double *values,
                                                const double *server_cpu)
{
    return (struct bench_line){
        .size = showing->size,
        .row = row,
        .store = fsi_engine_names[engine],
        .unit = unit,
        .value = bench_summarise(values, showing->repetitions),
        .has_server = server_cpu != NULL,
        .server_cpu = server_cpu ? bench_summarise(server_cpu, showing->repetitions).median : 0};
}

/* These two are in claims_uses.c. */
void bench_show_caching(const struct showing *showing, enum fsi_engine engine);
void bench_show_waiting(const struct showing *showing, enum fsi_engine engine);

/* These are in claims_sleepers.c. */
void bench_show_sleepers_keys(const struct showing *showing, enum fsi_engine engine);
void bench_show_sleepers_pops(const struct showing *showing, enum fsi_engine engine);
void bench_show_sleepers_jobs(const struct showing *showing, enum fsi_engine engine);

/* These are in claims_pace.c. */
void bench_show_pace_writers(const struct showing *showing, enum fsi_engine engine);
void bench_show_pace_expiry(const struct showing *showing, enum fsi_engine engine);
void bench_show_pace_large(const struct showing *showing, enum fsi_engine engine);
void bench_show_pace_cache(const struct showing *showing, enum fsi_engine engine);

#endif
