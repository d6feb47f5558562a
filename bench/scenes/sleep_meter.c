#include "bench/scenes/sleep_meter.h"

#include "bench/common/process.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#define SCHEDSTAT "/proc/thread-self/schedstat"

static uint64_t larger(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

/* The file's second number. Its first, the CPU time, lags by up to a tick, so a clock gives that.
 */
static uint64_t run_queue_ns(int schedstat)
{
    char text[80] = "";
    const char *const second =
        pread(schedstat, text, sizeof text - 1, 0) > 0 ? strchr(text, ' ') : NULL;

    if (!second)
        bench_fail("cannot read " SCHEDSTAT);
    return strtoull(second, NULL, 10);
}

/* Reads again if the thread was preempted meanwhile, so that all the figures are of one moment. */
static struct bench_sleep_reading take_reading(int schedstat)
{
    for (;;) {
        const uint64_t queued_ns = run_queue_ns(schedstat);
        const uint64_t cpu_ns = fsi_clock_ns(CLOCK_THREAD_CPUTIME_ID);
        const uint64_t wall_ns = fsi_monotonic_ns();
        struct rusage usage;

        getrusage(RUSAGE_THREAD, &usage);
        if (run_queue_ns(schedstat) == queued_ns)
            return (struct bench_sleep_reading){wall_ns, cpu_ns + queued_ns,
                                                (uint64_t)usage.ru_nvcsw};
    }
}

bool bench_sleep_is_measurable(void)
{
    return access(SCHEDSTAT, R_OK) == 0;
}

struct bench_sleep_meter bench_sleep_meter_open(struct bench_sleeps *sleeps)
{
    const int schedstat = open(SCHEDSTAT, O_RDONLY | O_CLOEXEC);
    const struct bench_sleep_reading reading = take_reading(schedstat);

    return (struct bench_sleep_meter){schedstat, reading.wall_ns, reading, sleeps};
}

static uint64_t slept_between(struct bench_sleep_reading before, struct bench_sleep_reading after)
{
    const uint64_t wall_ns = after.wall_ns - before.wall_ns;
    const uint64_t awake_ns = after.awake_ns - before.awake_ns;

    return after.switches > before.switches && wall_ns > awake_ns ? wall_ns - awake_ns : 0;
}

void bench_sleep_meter_count(struct bench_sleep_meter *meter)
{
    struct bench_sleeps *const sleeps = meter->sleeps;
    const uint64_t now_ns = fsi_monotonic_ns();
    const uint64_t wall_ns = now_ns - meter->call_start_ns;
    uint64_t slept_ns = wall_ns;

    meter->call_start_ns = now_ns;
    if (now_ns - meter->last.wall_ns >= BENCH_SLEEP_RESOLUTION_NS) {
        const struct bench_sleep_reading reading = take_reading(meter->schedstat);
        const uint64_t since_ns = slept_between(meter->last, reading);

        slept_ns = since_ns < wall_ns ? since_ns : wall_ns;
        meter->last = reading;
        meter->call_start_ns = reading.wall_ns;
    }
    sleeps->worst_ns = larger(sleeps->worst_ns, slept_ns);
    sleeps->worst_wall_ns = larger(sleeps->worst_wall_ns, wall_ns);
    bench_histogram_add(&sleeps->each, slept_ns);
}

void bench_sleep_meter_close(const struct bench_sleep_meter *meter)
{
    close(meter->schedstat);
}

void bench_sleeps_merge(struct bench_sleeps *into, const struct bench_sleeps *from)
{
    into->worst_ns = larger(into->worst_ns, from->worst_ns);
    into->worst_wall_ns = larger(into->worst_wall_ns, from->worst_wall_ns);
    bench_histogram_merge(&into->each, &from->each);
}
