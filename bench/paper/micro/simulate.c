/*
 * Cache misses simulated by Valgrind's Callgrind, for machines that cannot count them.
 *
 * For each list, size and cache, fsbench runs itself again under Valgrind. That copy loads the
 * lists uninstrumented, warms the simulated caches, collects only in its worker's measured
 * operations, and reads Callgrind's dump back. A daemon runs natively and is not counted.
 */
#include "bench/common/process.h"
#include "bench/common/progress.h"
#include "bench/common/server.h"
#include "bench/paper/micro/sweep.h"
#include "bench/paper/spawn.h"
#include "shm/base/cpu.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#if __has_include(<valgrind/callgrind.h>)
#include <valgrind/callgrind.h>
#define HAVE_CALLGRIND true
#else
#define HAVE_CALLGRIND false
#define CALLGRIND_START_INSTRUMENTATION
#define CALLGRIND_STOP_INSTRUMENTATION
#define CALLGRIND_TOGGLE_COLLECT
#define CALLGRIND_DUMP_STATS
#endif

/* Set only for the copy under Valgrind: the path that Callgrind's dumps start with. */
#define DUMPS_VARIABLE "FSBENCH_CALLGRIND_DUMPS"

/* Present only in a program built with AddressSanitizer. */
extern void __asan_init(void) __attribute__((weak));

struct simulation {
    uint64_t cache_bytes;
    uint64_t operations;
    char last_level[32];
    const char *metrics[4];
    const char *dumps;
    unsigned dump_count;
};

static void toggle(void *unused, unsigned worker)
{
    (void)unused;
    (void)worker;
    CALLGRIND_TOGGLE_COLLECT;
}

/* Adds each of a dump's totals to the metric that it belongs to. */
static void read_dump(const char *path, double operations, struct paper_sample *samples)
{
    static const char events[] = "events: Ir Dr Dw I1mr D1mr D1mw ILmr DLmr DLmw";
    static const int metric_of[] = {0, 1, 1, -1, 2, 2, -1, 3, 3};
    FILE *const file = fopen(path, "re");
    bool understood = false;
    char *line = NULL;
    size_t capacity = 0;

    if (!file)
        bench_fail("cannot read Callgrind's %s: %s", path, strerror(errno));
    while (getline(&line, &capacity, file) > 0) {
        understood |= strncmp(line, events, strlen(events)) == 0;
        if (!understood || strncmp(line, "totals:", strlen("totals:")) != 0)
            continue;

        char *next = line + strlen("totals:");

        /* Callgrind leaves out trailing zeros, which is what strtod() then returns. */
        for (size_t i = 0; i < COUNT_OF(metric_of); i++) {
            const double total = strtod(next, &next);

            if (metric_of[i] >= 0)
                samples[metric_of[i]].value += total / operations;
        }
    }
    free(line);
    (void)fclose(file);
    if (samples[0].value == 0)
        bench_fail("Callgrind's %s lacks the expected totals", path);
}

static void simulate_run(void *arg, struct paper_subject *subject, struct paper_run run,
                         struct paper_sample *samples)
{
    struct simulation *const simulation = arg;

    /* The simulated caches start empty. An operation that misses at all fills at least a line. */
    run.warm_up = (struct paper_span){.operations = simulation->cache_bytes / FSI_CACHE_LINE};
    run.measured = (struct paper_span){.operations = simulation->operations};
    run.probe = (struct paper_probe){.start = toggle, .stop = toggle};
    CALLGRIND_START_INSTRUMENTATION;
    paper_subject_run(subject, &run);
    CALLGRIND_DUMP_STATS;
    CALLGRIND_STOP_INSTRUMENTATION;

    char *const path = bench_format("%s.%u", simulation->dumps, ++simulation->dump_count);

    read_dump(path, (double)simulation->operations, samples);
    for (size_t i = 0; i < COUNT_OF(simulation->metrics); i++)
        samples[i].note = "simulated";
    (void)unlink(path);
    free(path);
}

static struct paper_method method_make(struct simulation *simulation, const struct paper_plan *plan,
                                       uint64_t cache_bytes)
{
    const bool whole = cache_bytes % (1 << 20) == 0;

    *simulation = (struct simulation){
        .cache_bytes = cache_bytes,
        .operations = plan->operations,
        .metrics = {"instructions", "L1-references", "L1-misses", simulation->last_level},
        .dumps = getenv(DUMPS_VARIABLE),
    };
    (void)snprintf(simulation->last_level, sizeof simulation->last_level, "%" PRIu64 "%c-misses",
                   cache_bytes >> (whole ? 20 : 10), whole ? 'M' : 'K');
    return (struct paper_method){
        .benchmark = "simulated",
        .metrics = simulation->metrics,
        .metric_count = COUNT_OF(simulation->metrics),
        .length = plan->operations,
        .trial = simulate_run,
        .arg = simulation,
    };
}

static void add_valgrind(struct paper_words *words, const char *valgrind, const char *dumps,
                         uint64_t cache_bytes)
{
    uint64_t ways = cache_bytes / FSI_CACHE_LINE;

    /* The number of sets must be a power of two. */
    while (ways > 20 && ways % 2 == 0)
        ways /= 2;
    paper_words_add(words, "%s", valgrind);
    paper_words_add(words, "--quiet");
    paper_words_add(words, "--tool=callgrind");
    paper_words_add(words, "--vgdb=no");
    paper_words_add(words, "--instr-atstart=no");
    paper_words_add(words, "--collect-atstart=no");
    paper_words_add(words, "--cache-sim=yes");
    paper_words_add(words, "--I1=32768,8,64"); /* the L1 caches of the paper's CPU */
    paper_words_add(words, "--D1=49152,12,64");
    paper_words_add(words, "--LL=%" PRIu64 ",%" PRIu64 ",64", cache_bytes, ways);
    paper_words_add(words, "--callgrind-out-file=%s", dumps);
    paper_words_add(words, "--log-file=%s.log", dumps);
}

static void add_fsbench(struct paper_words *words, const struct paper_plan *plan,
                        const struct simulation *simulation, enum paper_kind kind, uint64_t size)
{
    char forms[64] = "";
    char updates[4 * COUNT_OF(plan->updates.values) + 1] = "";

    for (enum paper_form form = PAPER_OFF; form < PAPER_FORM_COUNT; form++)
        if (plan->forms >> form & 1)
            (void)sprintf(strchr(forms, '\0'), ",%s", paper_form_names[form]);
    for (size_t i = 0; i < plan->updates.count; i++)
        (void)sprintf(strchr(updates, '\0'), ",%" PRIu64, plan->updates.values[i]);
    paper_words_add_self(words);
    paper_words_add(words, "cache");
    paper_words_add(words, "--simulate");
    paper_words_add(words, "--quiet");
    paper_words_add(words, "--format=csv");
    paper_words_add(words, "--lists=%s", paper_kind_names[kind]);
    paper_words_add(words, "--forms=%s", forms + 1);
    paper_words_add(words, "--sizes=%" PRIu64, size);
    paper_words_add(words, "--updates=%s", updates + 1);
    paper_words_add(words, "--caches=%" PRIu64, simulation->cache_bytes);
    paper_words_add(words, "--operations=%" PRIu64, plan->operations);
    paper_words_add(words, "--seed=%" PRIu64, plan->seed);
}

static void show_log(const char *dumps)
{
    char *const path = bench_format("%s.log", dumps);
    FILE *const log = fopen(path, "re");
    char line[256];

    for (unsigned i = 0; log && fgets(line, sizeof line, log); i++) {
        if (strstr(line, "debuginfo reader"))
            bench_warn("this Valgrind cannot read the debug information; build with -gdwarf-4");
        else if (i < 20)
            bench_warn("valgrind: %.*s", (int)strcspn(line, "\n"), line);
    }
    if (log)
        (void)fclose(log);
    free(path);
}

/* False if Valgrind could not run it. */
static bool run_copy(const char *valgrind, const struct paper_plan *plan,
                     const struct simulation *simulation, enum paper_kind kind, uint64_t size,
                     struct paper_results *results)
{
    char *const scratch = bench_scratch_make();
    char *const dumps = bench_format("%s/callgrind", scratch);
    char *const output = bench_format("%s/results.csv", scratch);
    struct paper_words words = {0};
    char text[24];

    bench_progress_begin("simulated: %s with %s keys, for %s", paper_kind_names[kind],
                         paper_size_text((double)size, text), simulation->last_level);
    add_valgrind(&words, valgrind, dumps, simulation->cache_bytes);
    add_fsbench(&words, plan, simulation, kind, size);
    setenv(DUMPS_VARIABLE, dumps, 1);

    const int status = paper_spawn(&words, output);
    json_auto_t *rows = paper_rows_read(output, paper_columns);
    /* Valgrind too exits with 1 when it gives up, but then it has written no dump. */
    const bool ran = status == 0 || (status == BENCH_EXIT_WRONG && access(dumps, F_OK) == 0);

    unsetenv(DUMPS_VARIABLE);
    for (size_t i = 0; i < json_array_size(rows); i++)
        paper_results_put(results, json_array_get(rows, i));
    paper_results_save(results);
    if (status != 0)
        results->status = ran ? BENCH_EXIT_WRONG : BENCH_EXIT_ERROR;
    if (!ran)
        show_log(dumps);
    free(output);
    free(dumps);
    bench_scratch_remove(scratch);
    return ran;
}

/* Returns NULL, or why it had to stop. */
static const char *run_copies(const char *valgrind, const struct paper_plan *plan,
                              struct paper_results *results)
{
    if (!HAVE_CALLGRIND)
        return "fsbench was built without Valgrind's headers (Debian package valgrind)";
    if (!valgrind)
        return "valgrind is not on PATH (Debian package valgrind)";
    if (__asan_init)
        return "Valgrind cannot run a program built with AddressSanitizer";
    for (size_t i = 0; i < plan->sizes.count * plan->caches.count; i++) {
        const uint64_t size = plan->sizes.values[i / plan->caches.count];
        struct simulation simulation;
        const struct paper_method method =
            method_make(&simulation, plan, plan->caches.values[i % plan->caches.count]);

        for (enum paper_kind kind = PAPER_PUGH; kind < PAPER_KIND_COUNT; kind++)
            if (!paper_sweep_is_done(plan, &method, results, kind, size) &&
                !run_copy(valgrind, plan, &simulation, kind, size, results))
                return "the run under Valgrind failed";
    }
    return NULL;
}

void paper_simulate_run(const struct paper_plan *plan, struct paper_results *results)
{
    if (getenv(DUMPS_VARIABLE)) {
        struct simulation simulation;
        const struct paper_method method = method_make(&simulation, plan, plan->caches.values[0]);

        paper_sweep(plan, &method, results);
        return;
    }

    char *const valgrind = bench_program_find("valgrind");
    const char *const reason = run_copies(valgrind, plan, results);

    if (reason)
        paper_metric_skip("simulated", "simulated misses", results, reason);
    free(valgrind);
}
