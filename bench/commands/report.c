#include "bench/commands/report.h"

#include "bench/commands/print.h"
#include "bench/common/process.h"
#include "bench/common/progress.h"

#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/utsname.h>
#include <unistd.h>

#define JSON_STYLE JSON_REAL_PRECISION(6)

struct bench_report {
    enum bench_format format;
    const char *path;
    FILE *file;
    json_t *document;
    bool in_table;
};

struct bench_line bench_line_of(const struct bench_store *store, const char *row, const char *unit,
                                const double *samples, size_t count)
{
    return (struct bench_line){.size = store->spec.keys->size,
                               .row = row,
                               .store = store->name,
                               .unit = unit,
                               .value = bench_summarise(samples, count)};
}

struct bench_line bench_line_of_role(const struct bench_entrant *entrant,
                                     enum bench_workload workload, unsigned parity)
{
    struct bench_line line =
        bench_line_of(entrant->store, bench_workload_role(workload, parity)->name,
                      workload == BENCH_WORKLOAD_SCAN ? "rows/s" : "ops/s", entrant->rates[parity],
                      entrant->trials);

    line.latency = &entrant->latency[parity];
    line.has_server = entrant->store->ops->cpu_ns != NULL;
    line.server_cpu = bench_summarise(entrant->server_cpu, entrant->trials).median;
    return line;
}

struct bench_line bench_line_of_memory(struct bench_store *store)
{
    const double bytes = (double)store->ops->bytes(store) / (double)store->ledger.count;

    return bench_line_of(store, "memory", "bytes/entry", &bytes, 1);
}

static char *processor_name(void)
{
    FILE *const info = fopen("/proc/cpuinfo", "re");
    char line[256];
    char *name = NULL;

    while (info && !name && fgets(line, sizeof line, info)) {
        const char *const colon = strstr(line, ": ");

        if (colon && strncmp(line, "model name", strlen("model name")) == 0)
            name = bench_format("%.*s", (int)strcspn(colon + 2, "\n"), colon + 2);
    }
    if (info)
        (void)fclose(info);
    return name ? name : bench_format("an unknown processor");
}

static void describe_host(struct bench_report *report)
{
    char *const processor = processor_name();
    const int cores = (int)sysconf(_SC_NPROCESSORS_ONLN);
    struct utsname system = {0};

    uname(&system);
    bench_report_set(report, "host",
                     json_pack("{ss si ss ss}", "cpu", processor, "cores", cores, "vector",
                               bench_vector_default(), "kernel", system.release));
    if (report->format == BENCH_FORMAT_TABLE)
        (void)fprintf(report->file, "fsbench %s on %s, %d cores, %s, Linux %s\n", PACKAGE_VERSION,
                      processor, cores, bench_vector_default(), system.release);
    free(processor);
}

struct bench_report *bench_report_open(const struct bench_options *options)
{
    struct bench_report *const report = bench_alloc(1, sizeof *report);

    report->format = options->format;
    report->path = options->output ? options->output : "standard output";
    report->file = options->output ? fopen(options->output, "we") : stdout;
    if (!report->file)
        bench_fail("%s: %s", report->path, strerror(errno));
    report->document = json_pack("{ss sI s[] s[]}", "version", PACKAGE_VERSION, "seed",
                                 (json_int_t)options->seed, "notes", "results");
    describe_host(report);
    bench_report_set(report, "no_huge_pages", json_boolean(options->no_huge_pages));
    if (options->no_huge_pages)
        bench_report_note(report, "Huge pages are turned off.");
    return report;
}

void bench_report_set(struct bench_report *report, const char *name, json_t *value)
{
    json_object_set_new(report->document, name, value);
}

static void flush(const struct bench_report *report)
{
    if (fflush(report->file) != 0 || ferror(report->file))
        bench_fail("cannot write to %s: %s", report->path, strerror(errno));
}

void bench_report_note(struct bench_report *report, const char *format, ...)
{
    char note[1024];
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(note, sizeof note, format, arguments);
    va_end(arguments);
    json_array_append_new(json_object_get(report->document, "notes"), json_string(note));
    if (report->format == BENCH_FORMAT_TABLE) {
        (void)fprintf(report->file, "%s%s\n", report->in_table ? "\n" : "", note);
        report->in_table = false;
        flush(report);
    } else if (report->format == BENCH_FORMAT_CSV) {
        bench_progress_begin("%s", note);
        bench_progress_end();
    }
}

static json_t *quantile(const struct bench_line *line, double share)
{
    return line->latency ? json_integer((json_int_t)bench_histogram_quantile(line->latency, share))
                         : NULL;
}

static json_t *to_json(const struct bench_line *line)
{
    const struct bench_summary *const value = &line->value;
    const double ratio = line->baseline > 0 ? value->median / line->baseline : value->median;
    const bool met =
        line->goal == BENCH_GOAL_AT_MOST ? ratio <= line->target : ratio >= line->target;

    return json_pack(
        "{sI ss ss ss sf sf sf sf so? so? so? so? so? so? so?}", "size", (json_int_t)line->size,
        "row", line->row, "store", line->store, "unit", line->unit, "median", value->median, "min",
        value->min, "max", value->max, "spread", value->spread, "p50_ns", quantile(line, 0.5),
        "p99_ns", quantile(line, 0.99), "p999_ns", quantile(line, 0.999), "server_cpu",
        line->has_server ? json_real(line->server_cpu) : NULL, "ratio",
        line->baseline > 0 ? json_real(ratio) : NULL, "target",
        line->goal ? json_real(line->target) : NULL, "met", line->goal ? json_boolean(met) : NULL);
}

/* No name holds a comma or a quote, so nothing needs quoting. */
static void print_csv(FILE *file, json_t *result, bool header)
{
    const char *separator = "";

    for (void *at = json_object_iter(result); at; at = json_object_iter_next(result, at)) {
        const json_t *const value = json_object_iter_value(at);

        (void)fputs(separator, file);
        separator = ",";
        if (header || json_is_string(value))
            (void)fputs(header ? json_object_iter_key(at) : json_string_value(value), file);
        else if (!json_is_null(value))
            json_dumpf(value, file, JSON_ENCODE_ANY | JSON_STYLE);
    }
    (void)fputc('\n', file);
}

void bench_report_add(struct bench_report *report, const struct bench_line *line)
{
    json_t *const result = to_json(line);

    if (!result)
        bench_fail("%s of %s gave no figure", line->row, line->store);
    json_array_append_new(json_object_get(report->document, "results"), result);
    if (report->format == BENCH_FORMAT_TABLE) {
        if (!report->in_table)
            bench_print_heading(report->file);
        bench_print_line(report->file, line, json_is_true(json_object_get(result, "met")));
    } else if (report->format == BENCH_FORMAT_CSV) {
        if (!report->in_table)
            print_csv(report->file, result, true);
        print_csv(report->file, result, false);
    }
    report->in_table = true;
    flush(report);
}

void bench_report_close(struct bench_report *report)
{
    if (report->format == BENCH_FORMAT_JSON) {
        json_dumpf(report->document, report->file, JSON_INDENT(2) | JSON_STYLE);
        (void)fputc('\n', report->file);
    }
    flush(report);
    if (report->file != stdout && fclose(report->file) != 0)
        bench_fail("cannot write to %s: %s", report->path, strerror(errno));
    json_decref(report->document);
    free(report);
}
