/*
 * Measures how long each call of a thread sleeps, apart from its time on a CPU or on the run queue.
 *
 * The kernel counts those two times for each thread, so the rest of the wall time is sleep. Reading
 * the counts takes longer than a put, so the meter reads them only after a call that ends a
 * millisecond or more after the last reading. That call is charged with the sleep since then, up to
 * its own wall time. Any other call is charged its wall time. Either is at most 1 ms too much.
 *
 * On a virtual machine, time that the host takes from a running thread looks like sleep too. It is
 * left out unless the thread has also made a voluntary context switch since the last reading.
 */
#ifndef FSD_BENCH_SCENES_SLEEP_METER_H
#define FSD_BENCH_SCENES_SLEEP_METER_H

#include "bench/common/histogram.h"
#include "shm/base/clock.h"

#define BENCH_SLEEP_RESOLUTION_NS FSI_MS

/* What a meter has found. It holds no pointer and starts as all zeros. */
struct bench_sleeps {
    _Alignas(128) uint64_t worst_ns;
    uint64_t worst_wall_ns; /* of the slowest call, whatever it spent that on */
    struct bench_histogram each;
};

struct bench_sleep_reading {
    uint64_t wall_ns;
    uint64_t awake_ns; /* on a CPU or on the run queue */
    uint64_t switches; /* voluntary ones */
};

/* It belongs to the thread that opened it, which must sleep only in the calls that it measures. */
struct bench_sleep_meter {
    int schedstat;
    uint64_t call_start_ns;
    struct bench_sleep_reading last;
    struct bench_sleeps *sleeps;
};

/* Whether this kernel counts a thread's time on the run queue. No meter works without that. */
bool bench_sleep_is_measurable(void);

/* The first call begins now, and each later one when the one before it is counted. */
struct bench_sleep_meter bench_sleep_meter_open(struct bench_sleeps *sleeps);
void bench_sleep_meter_count(struct bench_sleep_meter *meter);
void bench_sleep_meter_close(const struct bench_sleep_meter *meter);

void bench_sleeps_merge(struct bench_sleeps *into, const struct bench_sleeps *from);

#endif
