/* Threads that sleep in fs_wait(), each on a key of its own. The setting's size counts them. */
#ifndef FSD_BENCH_SCENES_SLEEPERS_H
#define FSD_BENCH_SCENES_SLEEPERS_H

#include "bench/scenes/scene.h"

struct bench_put_rate {
    double rate;
    double server_cpu;
};

/*
 * One turn of overwrites of other keys, for the setting's duration on each side. Side 0 is a map
 * that nobody has waited in, and side 1 that of the sleepers. They sleep throughout both.
 */
void bench_time_puts_by_sleepers(const struct bench_setting *setting,
                                 struct bench_put_rate sides[2]);

struct bench_waking {
    double wakeups;      /* for each sleeper */
    double worst_get_ms; /* of another process in another map, time on the run queue included */
};

/*
 * One turn in which the sleepers' map is dropped, or replaced by an empty one. They go back to
 * sleep, after a drop in another map, so that any further wake-up is counted too.
 */
struct bench_waking bench_time_waking(const struct bench_setting *setting, bool replaces);

#endif
