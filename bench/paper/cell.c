#include "bench/paper/cell.h"

#include "bench/common/process.h"
#include "bench/common/stats.h"

#include <math.h>
#include <stdlib.h>

typedef struct paper_sample round_samples[PAPER_FORMS_MAX][PAPER_METRICS_MAX];

static json_t *blank_row(const char *benchmark, const char *metric)
{
    json_t *const row = json_object();

    for (const char *const *column = paper_columns; *column; column++)
        json_object_set_new(row, *column, json_null());
    json_object_set_new(row, "benchmark", json_string(benchmark));
    json_object_set_new(row, "metric", json_string(metric));
    return row;
}

static json_t *cell_row(const struct paper_cell *cell, size_t form, size_t metric)
{
    json_t *const row = blank_row(cell->benchmark, cell->metrics[metric]);
    json_auto_t *conditions =
        json_pack("{ss ss ss sI si si sI}", "list", paper_kind_names[cell->lineup.kind], "form",
                  paper_form_names[cell->lineup.forms[form]], "workload", cell->workload, "size",
                  (json_int_t)cell->size, "workers", (int)cell->workers, "repetitions",
                  (int)cell->repetitions, "length", (json_int_t)cell->length);

    json_object_update(row, conditions);
    return row;
}

bool paper_cell_is_done(const struct paper_cell *cell, const struct paper_results *results)
{
    for (size_t form = 0; form < cell->lineup.count; form++) {
        for (size_t metric = 0; metric < cell->metric_count; metric++) {
            json_auto_t *wanted = cell_row(cell, form, metric);
            const json_t *const row = paper_results_find(results, wanted);

            if (isnan(paper_row_number(row, "median")) ||
                paper_row_number(row, "repetitions") < cell->repetitions ||
                paper_row_number(row, "length") < (double)cell->length)
                return false;
        }
    }
    return true;
}

/* Sets the three columns, unless a value is missing. */
static bool summarise(json_t *row, const char *const columns[3], const double *values, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!isfinite(values[i]))
            return false;

    const struct bench_summary summary = bench_summarise(values, count);

    json_object_set_new(row, columns[0], json_real(summary.median));
    json_object_set_new(row, columns[1], json_real(summary.min));
    json_object_set_new(row, columns[2], json_real(summary.max));
    return true;
}

static void mark_unavailable(json_t *row, const char *reason)
{
    json_object_set_new(row, "note", json_sprintf("unavailable: %s", reason));
}

static void record(const struct paper_cell *cell, struct paper_results *results,
                   round_samples *rounds, size_t form, size_t metric)
{
    static const char *const absolute[] = {"median", "min", "max"};
    static const char *const relative[] = {"change", "change_min", "change_max"};
    json_auto_t *row = cell_row(cell, form, metric);
    double *const values = bench_alloc(cell->repetitions, sizeof *values);
    const char *note = NULL;

    for (unsigned i = 0; i < cell->repetitions; i++) {
        values[i] = rounds[i][form][metric].value;
        if (!note || isnan(values[i]))
            note = rounds[i][form][metric].note;
    }
    if (!summarise(row, absolute, values, cell->repetitions))
        mark_unavailable(row, note ? note : "nothing was measured");
    else if (note)
        json_object_set_new(row, "note", json_string(note));
    if (form > 0 && cell->lineup.forms[0] == PAPER_OFF) {
        for (unsigned i = 0; i < cell->repetitions; i++)
            values[i] = 100 * (values[i] / rounds[i][0][metric].value - 1);
        summarise(row, relative, values, cell->repetitions);
    }
    paper_results_put(results, row);
    free(values);
}

void paper_cell_measure(const struct paper_cell *cell, struct paper_results *results,
                        paper_trial *trial, void *arg)
{
    round_samples *const rounds = bench_alloc(cell->repetitions, sizeof *rounds);

    for (unsigned round = 0; round < cell->repetitions; round++) {
        for (size_t turn = 0; turn < cell->lineup.count; turn++) {
            const size_t form = (round + turn) % cell->lineup.count;

            trial(arg, form, rounds[round][form]);
        }
    }
    for (size_t metric = 0; metric < cell->metric_count; metric++)
        for (size_t form = 0; form < cell->lineup.count; form++)
            record(cell, results, rounds, form, metric);
    paper_results_save(results);
    free(rounds);
}

static void put_unavailable(struct paper_results *results, json_t *row, const char *reason)
{
    /* Keep any figure from an earlier run, instead of overwriting it with the reason. */
    if (isnan(paper_row_number(paper_results_find(results, row), "median"))) {
        mark_unavailable(row, reason);
        paper_results_put(results, row);
    }
    json_decref(row);
}

void paper_cell_skip(const struct paper_cell *cell, struct paper_results *results,
                     const char *reason)
{
    for (size_t form = 0; form < cell->lineup.count; form++)
        put_unavailable(results, cell_row(cell, form, 0), reason);
    paper_results_save(results);
}

void paper_metric_skip(const char *benchmark, const char *metric, struct paper_results *results,
                       const char *reason)
{
    put_unavailable(results, blank_row(benchmark, metric), reason);
    paper_results_save(results);
}
