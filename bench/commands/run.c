/* Plain fsbench: one workload on one map, and on any peers. */
#include "bench/commands/commands.h"
#include "bench/commands/report.h"
#include "bench/commands/run_plan.h"
#include "bench/common/clock.h"
#include "bench/common/process.h"
#include "bench/trial/contents.h"
#include "shm/base/kind.h"

#include <inttypes.h>
#include <stdlib.h>

#define STORES_MAX (BENCH_STORE_FSD + 1)

static const char *flag_name(unsigned flags, const unsigned *choices, const char *const *names)
{
    while (*names && !(flags & *choices++))
        names++;
    return *names ? *names : "unknown";
}

static double hit_share(const struct bench_plan *plan, const struct bench_keys *keys)
{
    return plan->hits < 0 ? (double)keys->size / (double)keys->range : plan->hits / 100.0;
}

static struct bench_deck *deck_for(const struct bench_plan *plan, const struct bench_keys *keys)
{
    if (plan->hits < 0 && plan->theta <= 0)
        return NULL;
    return bench_deck_make(keys, hit_share(plan, keys), plan->theta, plan->options.seed);
}

static void describe(struct bench_report *report, const struct bench_plan *plan,
                     const struct bench_entrant *fsd)
{
    const struct bench_store_spec *const spec = &fsd->store->spec;
    const struct bench_keys *const keys = spec->keys;
    const struct bench_work *const work = &plan->work;
    const char *const engine = flag_name(spec->flags, bench_engine_flags, fsi_engine_names);
    const char *const form = flag_name(spec->flags, bench_form_flags, fsi_form_names);
    const char *const vector = fsd->vector ? fsd->vector : bench_vector_default();
    const char *const shape = plan->keys.file ? "file" : bench_shape_names[keys->shape];
    const char *const order = bench_order_names[plan->keys.order];
    const char *const workload = bench_workload_names[work->workload];

    bench_report_set(
        report, "settings",
        json_pack("{ss ss ss ss sI sI ss sf sI ss si si si si si sf si sf sf}", "workload",
                  workload, "engine", engine, "foresight", form, "vector", vector, "size",
                  (json_int_t)keys->size, "range", (json_int_t)keys->range, "key_shape", shape,
                  "mean_key_size", keys->mean_length, "value_size", (json_int_t)spec->value_size,
                  "order", order, "processes", work->processes, "threads", work->threads, "updates",
                  work->updates, "batch", work->batch_keys, "scan_rows", work->scan_rows,
                  "duration", bench_seconds(work->duration_ns), "repetitions", fsd->trials, "hits",
                  100 * hit_share(plan, keys), "zipf", plan->theta));
    bench_report_note(report, "map:  %s engine, Foresight %s, %s, %zu-byte values", engine, form,
                      vector, spec->value_size);
    bench_report_note(report, "keys: %s; %" PRIu64 " of %" PRIu64 " loaded in %s order",
                      keys->origin, keys->size, keys->range, order);
    if (plan->theta > 0)
        bench_report_note(report, "skew: Zipfian, theta %g", plan->theta);

    char *const mix = work->updates && !bench_workload_role(work->workload, 1)
                          ? bench_format(" with %u%% writes", work->updates)
                          : NULL;

    bench_report_note(report, "work: %s%s; %u process%s of %u thread%s; %u x %g s", workload,
                      mix ? mix : "", work->processes, work->processes == 1 ? "" : "es",
                      work->threads, work->threads == 1 ? "" : "s", fsd->trials,
                      bench_seconds(work->duration_ns));
    free(mix);
}

/* The ratios are to the first peer. */
static void add_lines(struct bench_report *report, struct bench_line *lines, unsigned count)
{
    for (unsigned i = 0; i < count; i++) {
        if (count > 1 && i != 1)
            lines[i].baseline = lines[1].value.median;
        bench_report_add(report, &lines[i]);
    }
}

static void conclude(struct bench_report *report, const struct bench_entrant *fsd)
{
    const uint64_t entries = fsd->store->ledger.count;
    const double share = fsd->lookups ? (double)fsd->hits / (double)fsd->lookups : 0;

    bench_report_set(report, "hit_share", fsd->lookups ? json_real(share) : json_null());
    bench_report_set(report, "entries", json_integer((json_int_t)entries));
    bench_report_set(report, "verified", json_true());
    if (fsd->lookups)
        bench_report_note(report, "%.1f%% of the lookups found their key.", 100 * share);
    bench_report_note(
        report, "Verified: the map holds the %" PRIu64 " pairs that the successful calls left.",
        entries);
    if (fsd->store->spec.counters)
        bench_report_note(report, "Its counters add up to the %" PRIu64 " increments.",
                          fsd->store->ledger.increments);
}

int bench_run_main(int argc, char **argv)
{
    struct bench_plan plan = bench_plan_parse(argc, argv);
    struct bench_keys *const keys = bench_keys_make(&plan.keys);
    struct bench_deck *const deck = deck_for(&plan, keys);
    struct bench_entrant *const entrants = bench_alloc(STORES_MAX, sizeof *entrants);
    const enum bench_workload workload = plan.work.workload;
    struct bench_line loads[STORES_MAX];
    struct bench_line memory[STORES_MAX];
    struct bench_line lines[STORES_MAX];
    unsigned count = 1;

    plan.store.keys = keys;
    plan.work.deck = deck;
    entrants[0].store = bench_store_create(&plan.store);
    entrants[0].vector = plan.vector;
    for (plan.store.kind = 0; plan.store.kind < BENCH_STORE_FSD; plan.store.kind++) {
        if (plan.peers >> plan.store.kind & 1)
            entrants[count++].store = bench_store_create(&plan.store);
    }

    struct bench_report *const report = bench_report_open(&plan.options);

    for (unsigned i = 0; i < count; i++) {
        const double rate = bench_load(&entrants[i].store, 1);

        loads[i] = bench_line_of(entrants[i].store, "load", "keys/s", &rate, 1);
        memory[i] = bench_line_of_memory(entrants[i].store);
    }
    bench_contest(bench_workload_names[workload], entrants, count, &plan.work,
                  plan.options.repetitions);
    for (unsigned i = 0; i < count; i++)
        bench_verify(entrants[i].store);

    describe(report, &plan, &entrants[0]);
    for (unsigned parity = 0; parity < BENCH_ROLES && bench_workload_role(workload, parity);
         parity++) {
        for (unsigned i = 0; i < count; i++)
            lines[i] = bench_line_of_role(&entrants[i], workload, parity);
        add_lines(report, lines, count);
    }
    add_lines(report, loads, count);
    add_lines(report, memory, count);
    if (bench_workload_writes(workload)) {
        lines[0] = bench_line_of(entrants[0].store, "adapter", "changes/s",
                                 entrants[0].adapter_rates, entrants[0].trials);
        add_lines(report, lines, lines[0].value.median > 0);
    }
    conclude(report, &entrants[0]);
    bench_report_close(report);
    while (count)
        bench_store_destroy(entrants[--count].store);
    free(entrants);
    bench_deck_free(deck);
    bench_keys_free(keys);
    return 0;
}
