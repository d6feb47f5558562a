/* What each claim of fsbench claims is given. */
#ifndef FSD_BENCH_COMMANDS_SHOWING_H
#define FSD_BENCH_COMMANDS_SHOWING_H

#include "bench/commands/report.h"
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

static inline void add_goal(const struct showing *showing, struct bench_line line,
                            enum bench_goal goal, double target)
{
    line.goal = goal;
    line.target = target;
    bench_report_add(showing->report, &line);
}

/* These two are in claims_uses.c. */
void bench_show_caching(const struct showing *showing, enum fsi_engine engine);
void bench_show_waiting(const struct showing *showing, enum fsi_engine engine);

#endif
