#include "bench/paper/report/claims.h"

#include "bench/common/process.h"
#include "bench/common/stats.h"
#include "bench/paper/lists/list.h"
#include "bench/paper/report/results.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum scope {
    ALL,
    LARGEST,  /* the largest size */
    CONTENDED /* the smallest size, with updates and the most workers */
};

/* A figure is the paper's best case, in per cent; 0 where it claims no gain. */
static const struct claim {
    const char *title;
    const char *benchmark;
    const char *metric; /* NULL: each that ends in "-misses" */
    enum scope scope;
    double figures[PAPER_KIND_COUNT][PAPER_FORM_COUNT];
    double figure; /* where the table above has none */
} claims[] = {
    {"Large lists gain up to 45% in throughput", "micro", "ops/s", LARGEST, .figure = 45},
    {"Under contention NHS gains up to 96%, Fraser 23%, Optimistic 12% (with simd, nothing)",
     "micro", "ops/s", CONTENDED,
     .figures = {[PAPER_HERLIHY] = {[PAPER_VALIDATE] = 12},
                 [PAPER_FRASER] = {[PAPER_VALIDATE] = 23, [PAPER_SIMD] = 23},
                 [PAPER_NHS] = {[PAPER_VALIDATE] = 96, [PAPER_SIMD] = 96}}},
    {"Cache misses fall by up to 50% (counted)", "cache", NULL, LARGEST, .figure = -50},
    {"Cache misses fall by up to 50% (simulated)", "simulated", NULL, LARGEST, .figure = -50},
    {"Transactions gain up to 11.5% with validate and 15.7% with simd", "txn", "txn/s", ALL,
     .figures = {[PAPER_FRASER] = {[PAPER_VALIDATE] = 11.5, [PAPER_SIMD] = 15.7}}},
    {"Index time falls by up to 25.4% with validate and 28.3% with simd", "txn", "index-s/100k-txn",
     ALL, .figures = {[PAPER_FRASER] = {[PAPER_VALIDATE] = -25.4, [PAPER_SIMD] = -28.3}}},
};

static const double extra_bytes[PAPER_KIND_COUNT][PAPER_FORM_COUNT] = {
    [PAPER_PUGH] = {[PAPER_ON] = 16},
    [PAPER_HERLIHY] = {[PAPER_VALIDATE] = 8, [PAPER_SIMD] = 24},
    [PAPER_FRASER] = {[PAPER_VALIDATE] = 24, [PAPER_SIMD] = 24},
    [PAPER_NHS] = {[PAPER_VALIDATE] = 8, [PAPER_SIMD] = 8},
};

/* A change in a rare event, such as a miss in a list that fits the cache, says nothing. */
static bool is_negligible(const json_t *row)
{
    return isnan(paper_row_number(row, "change")) ||
           (strstr(paper_row_text(row, "metric"), "-misses") &&
            paper_row_number(row, "median") < 0.1);
}

/* The rows of one form that have a change against off. */
static json_t *changes_of(const json_t *rows, enum paper_kind kind, enum paper_form form,
                          enum scope scope)
{
    json_auto_t *of_list = paper_rows_named(rows, "list", paper_kind_names[kind]);
    json_auto_t *found = paper_rows_named(of_list, "form", paper_form_names[form]);

    for (size_t i = json_array_size(found); i-- > 0;) {
        const json_t *const row = json_array_get(found, i);
        const bool calm = paper_row_number(row, "workers") < 2 ||
                          strcmp(paper_row_text(row, "workload"), "update-0") == 0;

        if (is_negligible(row) || (scope == CONTENDED && calm))
            json_array_remove(found, i);
    }
    if (scope != CONTENDED)
        return scope == LARGEST ? paper_rows_highest(found, "size") : json_incref(found);

    json_auto_t *smallest = paper_rows_lowest(found, "size");

    return paper_rows_highest(smallest, "workers");
}

/* The best of many noisy cases overstates a gain, so a claim holds only if most cases agree. */
static const char *verdict(size_t cases, size_t better, size_t worse, double best, double figure)
{
    if (2 * better > cases && figure == 0)
        return "better";
    if (2 * better > cases)
        return best >= fabs(figure) ? "holds" : "holds, but smaller";
    if (2 * worse > cases)
        return "worse";
    return better + worse > 0 ? "mixed" : "within noise";
}

static void print_changes(FILE *file, const json_t *rows, double figure, bool lower_is_better)
{
    const size_t cases = json_array_size(rows);
    double *const changes = bench_alloc(cases, sizeof *changes);
    size_t up = 0;
    size_t down = 0;

    for (size_t i = 0; i < cases; i++) {
        changes[i] = paper_row_number(json_array_get(rows, i), "change");
        up += paper_row_number(json_array_get(rows, i), "change_min") > 0;
        down += paper_row_number(json_array_get(rows, i), "change_max") < 0;
    }

    const struct bench_summary summary = bench_summarise(changes, cases);
    const size_t better = lower_is_better ? down : up;
    const size_t worse = lower_is_better ? up : down;

    (void)fprintf(
        file, " %+4.0f%% (%+3.0f to %+3.0f) %2zu better %2zu worse of %2zu  %s\n", summary.median,
        summary.min, summary.max, better, worse, cases,
        verdict(cases, better, worse, lower_is_better ? -summary.min : summary.max, figure));
    free(changes);
}

/* Returns how many lines it printed. */
static size_t print_metric(FILE *file, const struct claim *claim, const json_t *rows,
                           const char *metric)
{
    json_auto_t *of_metric = paper_rows_named(rows, "metric", metric);
    const bool lower_is_better = !strstr(metric, "/s");
    size_t lines = 0;
    char size[24];

    for (enum paper_kind kind = PAPER_PUGH; kind < PAPER_KIND_COUNT; kind++) {
        for (enum paper_form form = PAPER_VALIDATE; form < PAPER_FORM_COUNT; form++) {
            json_auto_t *changes = changes_of(of_metric, kind, form, claim->scope);

            if (json_array_size(changes) == 0)
                continue;
            if (lines++ == 0 && !claim->metric)
                (void)fprintf(file, " %s\n", metric);
            paper_size_text(paper_row_number(json_array_get(changes, 0), "size"), size);
            (void)fprintf(file, "  %-7s %-8s %5s", paper_kind_names[kind], paper_form_names[form],
                          claim->scope == ALL ? "" : size);
            print_changes(file, changes, claim->figure + claim->figures[kind][form],
                          lower_is_better);
        }
    }
    return lines;
}

static void print_claim(FILE *file, const struct claim *claim, const json_t *rows)
{
    json_auto_t *measured = paper_rows_named(rows, "benchmark", claim->benchmark);
    json_auto_t *metrics = paper_rows_values(measured, "metric");
    size_t lines = 0;

    (void)fprintf(file, "\n%s\n", claim->title);
    for (size_t i = 0; i < json_array_size(metrics); i++) {
        const char *const metric = json_string_value(json_array_get(metrics, i));

        /* The paper takes references to the last level as misses of the second. */
        if (metric && (claim->metric ? strcmp(metric, claim->metric) == 0
                                     : strstr(metric, "-misses") || strstr(metric, "LLC-ref")))
            lines += print_metric(file, claim, measured, metric);
    }
    if (lines > 0)
        return;
    (void)fputs("  not measured\n", file);
    for (size_t i = 0; i < json_array_size(measured); i++)
        if (!*paper_row_text(json_array_get(measured, i), "list"))
            (void)fprintf(file, "  %s\n", paper_row_text(json_array_get(measured, i), "note"));
}

static void print_space(FILE *file, const json_t *rows)
{
    json_auto_t *weighed = paper_rows_named(rows, "metric", "bytes/element");

    (void)fprintf(file, "\nForesight costs 8 to 24 bytes for each element\n%s",
                  json_array_size(weighed) ? "" : "  not measured\n");
    for (enum paper_kind kind = PAPER_PUGH; kind < PAPER_KIND_COUNT; kind++) {
        for (enum paper_form form = PAPER_VALIDATE; form < PAPER_FORM_COUNT; form++) {
            json_auto_t *changes = changes_of(weighed, kind, form, LARGEST);
            const json_t *const row = json_array_get(changes, 0);
            const double bytes = paper_row_number(row, "median");
            const double off = bytes / (1 + paper_row_number(row, "change") / 100);
            char size[24];

            if (row)
                (void)fprintf(file,
                              "  %-7s %-8s %5s %+5.1f bytes, on top of %4.1f (paper: %+.0f)\n",
                              paper_kind_names[kind], paper_form_names[form],
                              paper_size_text(paper_row_number(row, "size"), size),
                              round(10 * (bytes - off)) / 10 + 0, off, extra_bytes[kind][form]);
        }
    }
}

void paper_claims_print(FILE *file, const json_t *rows)
{
    (void)fputs(
        "The claims of \"Skiplists with Foresight\", which were measured on 128 threads.\n"
        "A line gives a form's change against off: the median, lowest and highest of its\n"
        "cases (workloads and worker counts), and how many of those were better, or worse,\n"
        "in every repetition.\n",
        file);
    for (size_t i = 0; i < COUNT_OF(claims); i++)
        print_claim(file, &claims[i], rows);
    print_space(file, rows);
}
