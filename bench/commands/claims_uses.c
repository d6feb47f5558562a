/* The claims about fsd as a cache and as a queue. */
#include "bench/commands/showing.h"
#include "bench/common/clock.h"
#include "bench/common/process.h"
#include "bench/common/progress.h"
#include "bench/trial/contents.h"
#include "bench/trial/filling.h"
#include "bench/trial/handoff.h"

#include <stdio.h>
#include <stdlib.h>

#define PAUSE_NS FSI_MS

static struct bench_store *create(const struct showing *showing, enum bench_store_kind kind,
                                  unsigned flags)
{
    return bench_store_create(&(struct bench_store_spec){
        .kind = kind, .keys = showing->keys, .value_size = sizeof(uint64_t), .flags = flags});
}

struct bench_entrant *bench_contest_gets(const struct showing *showing, struct bench_store **stores,
                                         unsigned count)
{
    const struct bench_work work = {.workload = BENCH_WORKLOAD_GET,
                                    .processes = 1,
                                    .threads = 1,
                                    .duration_ns = showing->duration_ns,
                                    .seed = showing->seed};
    struct bench_entrant *const entrants = bench_alloc(count, sizeof *entrants);

    bench_load(stores, count);
    for (unsigned i = 0; i < count; i++)
        entrants[i].store = stores[i];
    bench_contest("get", entrants, count, &work, showing->repetitions);
    return entrants;
}

static void show_gets(const struct showing *showing, enum fsi_engine engine)
{
    struct bench_store *stores[] = {
        create(showing, BENCH_STORE_FSD, bench_engine_flags[engine]),
        create(showing, BENCH_STORE_FSD, bench_engine_flags[engine] | FS_EVICT)};
    struct bench_entrant *const entrants = bench_contest_gets(showing, stores, 2);
    double baseline = 0;

    for (size_t i = 0; i < 2; i++) {
        struct bench_line line = bench_line_of_role(&entrants[i], BENCH_WORKLOAD_GET, 0);

        line.row = i ? "cache-get" : "plain-get";
        line.store = fsi_engine_names[engine];
        line.baseline = baseline;
        add_goal(showing, line, i ? BENCH_GOAL_AT_LEAST : BENCH_GOAL_NONE, 0.9);
        baseline = line.value.median;
        bench_store_destroy(stores[i]);
    }
    free(entrants);
}

/* The rates and the server's CPU in each turn. */
struct turns {
    double rates[BENCH_REPETITIONS_MAX];
    double server_cpu[BENCH_REPETITIONS_MAX];
};

static struct bench_line line_of_turns(const struct showing *showing, const struct turns *turns,
                                       const char *row, const char *store)
{
    return (struct bench_line){.size = showing->size,
                               .row = row,
                               .store = store,
                               .unit = "ops/s",
                               .value = bench_summarise(turns->rates, showing->repetitions),
                               .has_server = true,
                               .server_cpu =
                                   bench_summarise(turns->server_cpu, showing->repetitions).median};
}

static void show_puts(const struct showing *showing, enum fsi_engine engine)
{
    struct bench_filling *const fillings = bench_alloc(2, sizeof *fillings);
    struct turns turns[2];
    double baseline = 0;

    for (unsigned turn = 0; turn < 2 * showing->repetitions; turn++) {
        struct bench_filling *const filling = &fillings[turn % 2];

        filling->keys = showing->size;
        filling->flags = bench_engine_flags[engine];
        filling->is_full = turn % 2;
        filling->seed = showing->seed;
        bench_time_filling(filling);
        turns[turn % 2].rates[turn / 2] = filling->rate;
        turns[turn % 2].server_cpu[turn / 2] = filling->server_cpu;
    }
    for (size_t i = 0; i < 2; i++) {
        struct bench_line line = line_of_turns(showing, &turns[i], i ? "full-put" : "room-put",
                                               fsi_engine_names[engine]);

        line.latency = &fillings[i].latency;
        line.baseline = baseline;
        add_goal(showing, line, i ? BENCH_GOAL_AT_LEAST : BENCH_GOAL_NONE, 0.5);
        baseline = line.value.median;
    }
    free(fillings);
}

void bench_show_caching(const struct showing *showing, enum fsi_engine engine)
{
    show_gets(showing, engine);
    show_puts(showing, engine);
}

/* Redis comes first, if there is one, and fsd's ratio is to that. */
static void show_handoffs(const struct showing *showing, struct bench_store *const *stores,
                          size_t count, uint64_t items, uint64_t pause_ns)
{
    struct bench_handoff *const handoffs = bench_alloc(count, sizeof *handoffs);
    struct turns turns[2];
    double baseline = 0;

    for (size_t i = 0; i < count; i++)
        handoffs[i] =
            (struct bench_handoff){.store = stores[i], .items = items, .pause_ns = pause_ns};
    for (size_t turn = 0; turn < count * showing->repetitions; turn++) {
        struct bench_handoff *const handoff = &handoffs[turn % count];

        bench_progress_begin("a blocking queue in %s", handoff->store->name);
        bench_time_handoff(handoff);
        turns[turn % count].rates[turn / count] = handoff->rate;
        turns[turn % count].server_cpu[turn / count] = handoff->server_cpu;
    }
    bench_progress_end();
    for (size_t i = 0; i < count; i++) {
        const double us = (double)bench_histogram_quantile(&handoffs[i].latency, 0.5) / 1000;
        struct bench_line line =
            line_of_turns(showing, &turns[i], "blocking-queue", stores[i]->name);

        if (pause_ns) {
            line = bench_line_of(stores[i], "wake", "us", &us, 1);
            line.latency = &handoffs[i].latency;
        }
        line.baseline = pause_ns ? 0 : baseline;
        add_goal(showing, line, pause_ns && i + 1 == count ? BENCH_GOAL_AT_MOST : BENCH_GOAL_NONE,
                 100);
        baseline = line.value.median;
    }
    free(handoffs);
}

void bench_show_waiting(const struct showing *showing, enum fsi_engine engine)
{
    struct bench_store *stores[2];
    size_t count = 0;

    if (!bench_store_missing(BENCH_STORE_REDIS))
        stores[count++] = create(showing, BENCH_STORE_REDIS, 0);
    stores[count] = create(showing, BENCH_STORE_FSD, bench_engine_flags[engine]);
    (void)snprintf(stores[count]->name, sizeof stores[count]->name, "%s", fsi_engine_names[engine]);
    count++;
    show_handoffs(showing, stores, count, showing->duration_ns / PAUSE_NS, PAUSE_NS);
    show_handoffs(showing, stores, count, showing->size, 0);
    while (count > 0)
        bench_store_destroy(stores[--count]);
}
