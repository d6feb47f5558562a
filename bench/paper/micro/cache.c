/* Events per operation, counted in the workers of runs that are not timed. */
#include "bench/common/clock.h"
#include "bench/common/process.h"
#include "bench/paper/micro/counter.h"
#include "bench/paper/micro/sweep.h"

#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#define EVENTS_MAX PAPER_METRICS_MAX

/* The sums of the paper's appendix. */
static const char paper_events[] = "L1-references=L1-dcache-loads+L1-dcache-stores,"
                                   "L1-misses=L1-dcache-load-misses,"
                                   "LLC-references=LLC-loads+LLC-stores,"
                                   "LLC-misses=LLC-load-misses+LLC-store-misses";

struct tally {
    int counters[EVENTS_MAX];
    struct paper_reading readings[EVENTS_MAX];
};

struct counting {
    size_t metric_count;
    const char *metrics[PAPER_METRICS_MAX];
    size_t event_count;
    struct paper_event *events[EVENTS_MAX];
    size_t metric_of[EVENTS_MAX];
    struct tally *tallies; /* one for each worker */
};

static void open_counters(void *arg, unsigned worker)
{
    const struct counting *const counting = arg;

    for (size_t i = 0; i < counting->event_count; i++)
        counting->tallies[worker].counters[i] = paper_counter_open(counting->events[i]);
}

static void start_counters(void *arg, unsigned worker)
{
    const struct counting *const counting = arg;

    for (size_t i = 0; i < counting->event_count; i++)
        paper_counter_start(counting->tallies[worker].counters[i]);
}

static void stop_counters(void *arg, unsigned worker)
{
    const struct counting *const counting = arg;
    struct tally *const tally = &counting->tallies[worker];

    for (size_t i = 0; i < counting->event_count; i++)
        tally->readings[i] = paper_counter_stop(tally->counters[i]);
}

static void count_run(void *arg, struct paper_subject *subject, struct paper_run run,
                      struct paper_sample *samples)
{
    struct counting *const counting = arg;

    counting->tallies = bench_alloc(run.workers, sizeof *counting->tallies);
    run.probe = (struct paper_probe){open_counters, start_counters, stop_counters, counting};

    const double operations = (double)paper_subject_run(subject, &run).operations;

    for (unsigned worker = 0; worker < run.workers; worker++) {
        const struct tally *const tally = &counting->tallies[worker];

        for (size_t i = 0; i < counting->event_count; i++) {
            const struct paper_reading reading = tally->readings[i];
            struct paper_sample *const sample = &samples[counting->metric_of[i]];

            sample->value += paper_reading_scale(reading) / operations;
            if (tally->counters[i] < 0)
                sample->note = strerror(-tally->counters[i]);
            else if (reading.running_ns == 0)
                sample->note = "it never got a counter; give fewer --events or a longer --duration";
            else if (reading.running_ns < reading.enabled_ns && !sample->note)
                sample->note = "scaled, as the events took turns on the counters";
        }
    }
    free(counting->tallies);
}

/* Takes A, A+B or NAME=A+B, and cuts it up. Returns NULL, or why it cannot be counted. */
static char *add_metric(struct counting *counting, char *text, char **name)
{
    const size_t first = counting->event_count;
    const size_t label = strcspn(text, "=:"); /* a modifier may hold '=' too, after a ':' */
    char *reason = NULL;

    *name = bench_format("%.*s", (int)(text[label] == '=' ? label : strlen(text)), text);
    for (char *rest = text[label] == '=' ? text + label + 1 : text; rest && !reason;) {
        const char *const event = strsep(&rest, "+");

        if (!*event || !**name)
            bench_fail("--events: a name is empty");
        if (counting->event_count == EVENTS_MAX)
            bench_fail("--events: more than %u events", EVENTS_MAX);
        counting->metric_of[counting->event_count] = counting->metric_count;
        counting->events[counting->event_count++] = paper_event_find(event, &reason);
    }
    if (!reason)
        counting->metrics[counting->metric_count++] = *name;
    while (reason && counting->event_count > first)
        free(counting->events[--counting->event_count]);
    return reason;
}

/* Each worker needs a descriptor for each event. */
static void allow_descriptors(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        (void)setrlimit(RLIMIT_NOFILE, &limit);
    }
}

void paper_cache_run(const struct paper_plan *plan, struct paper_results *results)
{
    struct counting counting = {0};
    char *const list = bench_format("%s", plan->events ? plan->events : paper_events);
    char *names[PAPER_METRICS_MAX + 1];

    for (const char *letter = list; *letter; letter++)
        if (*letter <= ' ' || *letter > '~')
            bench_fail("--events: names hold only printable ASCII, and no spaces");
    for (char *rest = list; rest;) {
        char **const name = &names[counting.metric_count];
        char *const reason = add_metric(&counting, strsep(&rest, ","), name);

        if (reason) {
            paper_metric_skip("cache", *name, results, reason);
            free(*name);
            free(reason);
        }
    }

    const struct paper_method method = {
        .benchmark = "cache",
        .metrics = counting.metrics,
        .metric_count = counting.metric_count,
        .length = plan->duration_ns / FSI_MS,
        .trial = count_run,
        .arg = &counting,
    };

    allow_descriptors();
    paper_sweep(plan, &method, results);
    if (counting.metric_count == 0 && plan->command == PAPER_COMMAND_CACHE)
        bench_warn("no event can be counted here; --simulate works without counters");
    for (size_t i = 0; i < counting.event_count; i++)
        free(counting.events[i]);
    for (size_t i = 0; i < counting.metric_count; i++)
        free(names[i]);
    free(list);
}
