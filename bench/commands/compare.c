/* fsbench compare: the table of targets. Each data set is loaded once and serves all its rows. */
#include "bench/commands/commands.h"
#include "bench/commands/compare_field.h"
#include "bench/commands/report.h"
#include "bench/common/clock.h"
#include "bench/common/process.h"
#include "bench/trial/contents.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define ENTRANTS_MAX (BENCH_FIELD_STORES + 2) /* fsd once for each set of instructions */

static struct bench_work work_of(const struct bench_field *field,
                                 const struct bench_compare_row *row)
{
    return (struct bench_work){.workload = row->workload,
                               .processes = row->processes,
                               .threads = 1,
                               .updates = row->updates,
                               .batch_keys = 32,
                               .scan_rows = 100,
                               .deck = row->all_hit ? field->all_hit : NULL,
                               .duration_ns = field->plan->options.duration_ns,
                               .seed = field->plan->options.seed};
}

/* fsd's lines come first. Without a baseline, a target for the ratio cannot be judged. */
static void add_lines(const struct bench_field *field, const struct bench_compare_row *row,
                      struct bench_line *lines, unsigned count, unsigned fsd_count,
                      const char *baseline)
{
    double base = 0;

    for (unsigned i = 0; baseline && i < count; i++) {
        if (strcmp(lines[i].store, baseline) == 0)
            base = lines[i].value.median;
    }
    for (unsigned i = 0; i < count; i++) {
        lines[i].row = row->name;
        lines[i].title = i ? "" : row->title;
        if (base > 0 && strcmp(lines[i].store, baseline) != 0)
            lines[i].baseline = base;
        if (i < fsd_count && row->target > 0 && (base > 0 || !baseline)) {
            lines[i].goal =
                row->method == BENCH_BY_MEMORY ? BENCH_GOAL_AT_MOST : BENCH_GOAL_AT_LEAST;
            lines[i].target = row->target;
        }
        bench_report_add(field->report, &lines[i]);
    }
}

/* Returns the stores that take part in the row, as a bit for each. */
static uint32_t peers_of(const struct bench_compare_row *row)
{
    if (row->method > BENCH_BY_MEMORY)
        return 0;
    if (row->method == BENCH_BY_RACE_WITH_IDLE || bench_workload_needs_order(row->workload))
        return 1U << BENCH_STORE_LMDB;
    return 1U << BENCH_STORE_LMDB | 1U << BENCH_STORE_REDIS;
}

static void run_race(const struct bench_field *field, const struct bench_compare_row *row)
{
    const struct bench_comparison *const plan = field->plan;
    const struct bench_work work = work_of(field, row);
    const bool idle = row->method == BENCH_BY_RACE_WITH_IDLE;
    const char *const baseline = idle ? "lmdb-idle" : bench_peer_names[BENCH_STORE_LMDB];
    const struct bench_work lone_gets = work_of(field, &(struct bench_compare_row){.processes = 1});
    struct bench_entrant *const entrants = bench_alloc(ENTRANTS_MAX, sizeof *entrants);
    struct bench_line lines[ENTRANTS_MAX];
    char names[ENTRANTS_MAX][16];
    unsigned count = 0;

    for (; count < plan->vector_count; count++) {
        entrants[count].store = field->stores[0];
        entrants[count].vector = plan->vectors[count];
        (void)snprintf(names[count], sizeof names[count], "fsd-%s", plan->vectors[count]);
    }
    for (unsigned i = 1; i < field->count; i++) {
        if (peers_of(row) >> field->stores[i]->spec.kind & 1) {
            entrants[count].store = field->stores[i];
            entrants[count++].work = idle ? &lone_gets : NULL;
        }
    }
    bench_contest(row->title, entrants, count, &work, plan->options.repetitions);
    for (unsigned parity = 0; parity <= (row->workload == BENCH_WORKLOAD_APPEND); parity++) {
        for (unsigned i = 0; i < count; i++) {
            /* The rate counts pops. The latency covers both roles. */
            if (row->workload == BENCH_WORKLOAD_QUEUE)
                bench_histogram_merge(&entrants[i].latency[1], &entrants[i].latency[0]);
            lines[i] = bench_line_of_role(&entrants[i], row->workload,
                                          row->workload == BENCH_WORKLOAD_QUEUE ? 1 : parity);
            if (i > 0 && i < plan->vector_count)
                lines[i].store = names[i];
            if (entrants[i].work)
                lines[i].store = baseline;
        }
        add_lines(field, parity ? &bench_compare_newest : row, lines, count, plan->vector_count,
                  baseline);
    }
    free(entrants);
}

static void run_memory(const struct bench_field *field, const struct bench_compare_row *row)
{
    struct bench_line lines[BENCH_FIELD_STORES];

    for (unsigned i = 0; i < field->count; i++)
        lines[i] = bench_line_of_memory(field->stores[i]);
    add_lines(field, row, lines, field->count, 1, NULL);
}

static void run_adapter(const struct bench_field *field, const struct bench_compare_row *row)
{
    const struct bench_work work = work_of(field, row);
    struct bench_entrant fsd = {.store = field->stores[0], .vector = field->plan->vectors[0]};

    bench_contest(row->title, &fsd, 1, &work, field->plan->options.repetitions);

    struct bench_line line =
        bench_line_of(fsd.store, row->name, "changes/s", fsd.adapter_rates, fsd.trials);

    line.has_server = true;
    line.server_cpu = bench_summarise(fsd.server_cpu, fsd.trials).median;
    add_lines(field, row, &line, 1, 1, NULL);
}

/* A fresh map is loaded after the churn, so that the two maps can be measured in turns. */
static void run_churn(const struct bench_field *field, const struct bench_compare_row *row)
{
    const char *const vector = field->plan->vectors[0];
    struct bench_work work = work_of(field, row);
    struct bench_entrant churner = {.store = field->stores[0], .vector = vector};
    struct bench_entrant maps[] = {churner, churner};
    struct bench_line lines[COUNT_OF(maps)];

    work.duration_ns = field->plan->churn_ns;
    bench_contest("churn", &churner, 1, &work, 1);
    maps[1].store = bench_store_create(&churner.store->spec);
    (void)snprintf(maps[1].store->name, sizeof maps[1].store->name, "fresh");
    bench_load(&maps[1].store, 1);
    work.workload = BENCH_WORKLOAD_GET;
    work.processes = 1;
    work.duration_ns = field->plan->options.duration_ns;
    bench_contest(row->title, maps, COUNT_OF(maps), &work, field->plan->options.repetitions);
    for (size_t i = 0; i < COUNT_OF(maps); i++)
        lines[i] = bench_line_of_role(&maps[i], work.workload, 0);
    add_lines(field, row, lines, COUNT_OF(maps), 1, maps[1].store->name);
    bench_retire(maps[1].store);
}

static void run_row(const struct bench_field *field, const struct bench_compare_row *row)
{
    switch (row->method) {
    case BENCH_BY_RACE:
    case BENCH_BY_RACE_WITH_IDLE:
        run_race(field, row);
        break;
    case BENCH_BY_MEMORY:
        run_memory(field, row);
        break;
    case BENCH_BY_ADAPTER:
        run_adapter(field, row);
        break;
    case BENCH_BY_CHURN:
        run_churn(field, row);
    }
}

/* Counters need values of their own, so their rows use separately loaded stores. */
static void run_field(const struct bench_comparison *plan, struct bench_report *report,
                      struct bench_field_spec spec)
{
    const struct bench_compare_row *rows[BENCH_COMPARE_ROWS];
    size_t count = 0;

    for (size_t i = 0; i < BENCH_COMPARE_ROWS; i++) {
        const struct bench_compare_row *const row = &bench_compare_rows[i];

        if (!(plan->rows >> i & 1) || row->shape != spec.shape ||
            (row->workload == BENCH_WORKLOAD_COUNTER) != spec.counters)
            continue;
        rows[count++] = row;
        spec.peers |= peers_of(row) & plan->peers;
        spec.all_hit |= row->all_hit;
    }
    if (count == 0)
        return;

    struct bench_field field = bench_field_load(plan, report, &spec);

    for (size_t i = 0; i < count; i++)
        run_row(&field, rows[i]);
    bench_field_retire(&field);
}

static void describe(const struct bench_comparison *plan, struct bench_report *report)
{
    const double duration = bench_seconds(plan->options.duration_ns);

    bench_report_set(report, "settings",
                     json_pack("{ss ss sf si sf}", "engine", plan->engine, "vector",
                               plan->vectors[0], "duration", duration, "repetitions",
                               plan->options.repetitions, "churn", bench_seconds(plan->churn_ns)));
    bench_report_note(report,
                      "fsd is the %s engine with %s. Medians of %u x %g s, taken in turns; "
                      "half the lookups hit, unless all do.",
                      plan->engine, plan->vectors[0], plan->options.repetitions, duration);
    bench_report_note(report, "Ratios are to LMDB, or for a churned map to a fresh one. "
                              "\"daemon\" is the server's share of a core.");
    for (enum bench_store_kind kind = 0; kind < BENCH_STORE_FSD; kind++) {
        if (bench_store_missing(kind))
            bench_report_note(report, "No %s: %s.", bench_peer_names[kind],
                              bench_store_missing(kind));
    }
    if (plan->peers >> BENCH_STORE_REDIS & 1)
        bench_report_note(report, "Redis runs the rows that need no order, up to %" PRIu64 " keys.",
                          plan->redis_limit);
}

int bench_compare_main(int argc, char **argv)
{
    const struct bench_comparison plan = bench_comparison_parse(argc, argv);
    struct bench_report *const report = bench_report_open(&plan.options);

    describe(&plan, report);
    for (size_t i = 0; i < plan.size_count; i++) {
        for (enum bench_shape shape = 0; shape < BENCH_SHAPE_FILE; shape++) {
            struct bench_field_spec spec = {.shape = shape, .size = plan.sizes[i]};

            run_field(&plan, report, spec);
            spec.counters = true;
            run_field(&plan, report, spec);
        }
    }
    bench_report_close(report);
    return 0;
}
