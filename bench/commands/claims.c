/* fsbench claims: what fsd promises of itself, each shown on a private daemon. */
#include "bench/commands/commands.h"
#include "bench/commands/showing.h"
#include "bench/common/clock.h"
#include "bench/common/parse.h"
#include "bench/common/process.h"
#include "bench/common/progress.h"
#include "bench/trial/contents.h"
#include "bench/trial/stalls.h"
#include "bench/trial/syscalls.h"
#include "shm/base/cpu.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define TRACED_BATCHES 1024U

static const char usage[] =
    "Usage: fsbench claims [OPTION...]\n"
    "\n"
    "  syscalls   a get makes no system call (2^16 keys, every engine)\n"
    "  churn      churn at constant size leaves memory flat (2^20 keys, 1m)\n"
    "  idle       an idle daemon uses under 0.5% of a core (2^22 keys, 10s)\n"
    "  ascending  ascending keys load no slower than random ones (10M keys)\n"
    "  foresight  what Foresight gains over off (2^24 keys, every engine, 250ms)\n"
    "  stalls     the slowest put and get while a map is loaded (2^24 keys)\n"
    "  caching    gets and puts in a cache, with room and full (2^20 keys, 250ms)\n"
    "  waiting    a blocking queue, beside Redis's BLPOP (2^16 items; wake-ups for 500ms)\n"
    "  sleepers   all of these three:\n"
    "    sleepers-keys  puts, a drop and a replacement beside sleepers (1000 threads, 500ms)\n"
    "    sleepers-pops  how evenly consumers share jobs (8 consumers, a job each 500ms)\n"
    "    sleepers-jobs  the CPU time of the guide's leased queue (256 workers, 1s)\n"
    "  pace       how long a put sleeps for the daemon, in all of these four:\n"
    "    pace-writers   many processes insert with expiry (256 writers, 1s)\n"
    "    pace-expiry    keys expire at one moment while a cache is written (1M keys, 500ms)\n"
    "    pace-large     32 processes overwrite values of up to 1 MiB (2^17 KiB of store, 2s)\n"
    "    pace-cache     values of 1 MB go into a store full of cache rows (2^22 KiB of store)\n"
    "\n"
    "  --only LIST         which of these to show (all, in some minutes)\n"
    "  --engine LIST       of wide, nhs and fraser (wide, or as above)\n"
    "  --size N            in place of each size above\n"
    "  --duration TIME     in place of each time above\n"
    "  --repetitions N     of each claim that takes turns (3 or 5)\n";

static struct bench_keys *make_keys(const struct showing *showing, enum bench_order order)
{
    const struct bench_keys_spec spec = {
        .order = order, .size = showing->size, .range = 2 * showing->size, .seed = showing->seed};

    return bench_keys_make(&spec);
}

/* FSI_FORM_COUNT stands for the engine's own choice. */
static struct bench_store *create(const struct bench_keys *keys, enum fsi_engine engine,
                                  enum fsi_form form)
{
    const bool chosen = form < FSI_FORM_COUNT;
    const struct bench_store_spec spec = {.kind = BENCH_STORE_FSD,
                                          .keys = keys,
                                          .value_size = sizeof(uint64_t),
                                          .flags = bench_engine_flags[engine] |
                                                   (chosen ? bench_form_flags[form] : 0)};
    struct bench_store *const store = bench_store_create(&spec);

    (void)snprintf(store->name, sizeof store->name, "%s%s%s", fsi_engine_names[engine],
                   chosen ? "-" : "", chosen ? fsi_form_names[form] : "");
    return store;
}

static struct bench_store *create_loaded(const struct showing *showing, enum fsi_engine engine)
{
    struct bench_store *store = create(showing->keys, engine, FSI_FORM_COUNT);

    bench_load(&store, 1);
    return store;
}

static void show_syscalls(const struct showing *showing, enum fsi_engine engine)
{
    struct bench_store *const store = create_loaded(showing, engine);
    const double calls = (double)bench_count_syscalls(store, TRACED_BATCHES, showing->seed);

    add_goal(showing, bench_line_of(store, "syscalls", "calls", &calls, 1), BENCH_GOAL_AT_MOST, 0);
    bench_store_destroy(store);
}

/* Keeps the most that the segment has occupied in each quarter of the run. */
static void watch_memory(const struct bench_entrant *entrant, double share)
{
    double *const peak = (double *)entrant->watched + (share < 0.75 ? (int)(4 * share) : 3);
    const double bytes = (double)bench_daemon_number(entrant->store->daemon, "committed_bytes");

    *peak = bytes > *peak ? bytes : *peak;
}

static void show_churn(const struct showing *showing, enum fsi_engine engine)
{
    static const char *const quarters[] = {"churn-1", "churn-2", "churn-3", "churn-4"};
    const struct bench_work work = {.workload = BENCH_WORKLOAD_UPDATE,
                                    .processes = 2,
                                    .threads = 1,
                                    .updates = 100,
                                    .duration_ns = showing->duration_ns,
                                    .seed = showing->seed};
    double peaks[COUNT_OF(quarters)] = {0};
    struct bench_entrant entrant = {
        .store = create_loaded(showing, engine), .watch = watch_memory, .watched = peaks};
    struct bench_line line = bench_line_of_memory(entrant.store);

    line.row = "memory-before";
    bench_report_add(showing->report, &line);
    bench_contest("churn", &entrant, 1, &work, 1);
    watch_memory(&entrant, 1);
    line = bench_line_of_role(&entrant, work.workload, 0);
    line.row = "churn";
    bench_report_add(showing->report, &line);
    for (size_t i = 0; i < COUNT_OF(quarters); i++) {
        line = bench_line_of(entrant.store, quarters[i], "bytes", &peaks[i], 1);
        line.baseline = i ? peaks[0] : 0;
        if (peaks[i] > 0) /* a very short quarter may have no sample */
            add_goal(showing, line, i == 3 ? BENCH_GOAL_AT_MOST : BENCH_GOAL_NONE, 1.05);
    }
    line = bench_line_of_memory(entrant.store);
    line.row = "memory-after";
    bench_report_add(showing->report, &line);
    bench_retire(entrant.store);
}

static void show_idle(const struct showing *showing, enum fsi_engine engine)
{
    struct bench_store *const store = create_loaded(showing, engine);
    const uint64_t start_ns = fsi_monotonic_ns();
    const uint64_t cpu_ns = bench_daemon_cpu_ns(store->daemon);

    bench_progress_begin("leaving the daemon idle");
    bench_sleep_ns(showing->duration_ns);
    bench_progress_end();

    const double percent = 100 * (double)(bench_daemon_cpu_ns(store->daemon) - cpu_ns) /
                           (double)(fsi_monotonic_ns() - start_ns);

    add_goal(showing, bench_line_of(store, "idle", "%core", &percent, 1), BENCH_GOAL_AT_MOST, 0.5);
    bench_store_destroy(store);
}

static void show_ascending(const struct showing *showing, enum fsi_engine engine)
{
    struct bench_keys *const ascending = make_keys(showing, BENCH_ORDER_ASCENDING);
    double rates[2][BENCH_REPETITIONS_MAX];
    struct bench_line lines[2] = {0};

    for (unsigned turn = 0; turn < 2 * showing->repetitions; turn++) {
        const unsigned rising = turn % 2;
        struct bench_store *store =
            create(rising ? ascending : showing->keys, engine, FSI_FORM_COUNT);

        rates[rising][turn / 2] = bench_load(&store, 1);
        lines[rising] = bench_line_of(store, rising ? "ascending" : "random", "keys/s",
                                      rates[rising], turn / 2 + 1);
        lines[rising].store = fsi_engine_names[engine];
        if (turn < 2)
            bench_verify(store);
        bench_store_destroy(store);
    }
    lines[1].baseline = lines[0].value.median;
    bench_report_add(showing->report, &lines[0]);
    add_goal(showing, lines[1], BENCH_GOAL_AT_LEAST, 1);
    bench_keys_free(ascending);
}

/* The wide engine is the NHS list with another index, so it is measured in that list's company. */
static void show_foresight(const struct showing *showing, enum fsi_engine engine)
{
    const bool nhs = showing->engines >> FSI_ENGINE_NHS & 1;
    const enum fsi_engine list = engine == FSI_ENGINE_WIDE ? FSI_ENGINE_NHS : engine;
    struct bench_store *stores[FSI_FORM_COUNT + 1];
    unsigned count = 0;

    if (engine == FSI_ENGINE_WIDE && nhs)
        return;
    stores[count++] = create(showing->keys, list, FSI_FORM_OFF);
    if (engine != FSI_ENGINE_WIDE)
        stores[count++] = create(showing->keys, list, FSI_FORM_VALIDATE);
    if (engine != FSI_ENGINE_WIDE && fsi_cpu_has_atomic_pairs())
        stores[count++] = create(showing->keys, list, FSI_FORM_SIMD);
    if (list == FSI_ENGINE_NHS && showing->engines >> FSI_ENGINE_WIDE & 1)
        stores[count++] = create(showing->keys, FSI_ENGINE_WIDE, FSI_FORM_COUNT);

    struct bench_entrant *const entrants = bench_contest_gets(showing, stores, count);

    for (unsigned i = 0; i < count; i++) {
        struct bench_line line = bench_line_of_role(&entrants[i], BENCH_WORKLOAD_GET, 0);

        line.row = "foresight";
        line.baseline = i ? bench_summarise(entrants[0].rates[0], entrants[0].trials).median : 0;
        bench_report_add(showing->report, &line);
        bench_store_destroy(stores[i]);
    }
    free(entrants);
}

static void show_stalls(const struct showing *showing, enum fsi_engine engine)
{
    static const char *const rows[][3] = {{"load-put", "load-put-worst", "load-put-own"},
                                          {"load-get", "load-get-worst", "load-get-own"}};
    struct bench_store *const store = create(showing->keys, engine, FSI_FORM_COUNT);
    struct bench_stalls stalls[COUNT_OF(rows)];

    bench_time_load(store, showing->seed, &stalls[0], &stalls[1]);
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        const double worst_ms[] = {(double)stalls[i].worst_ns / FSI_MS,
                                   (double)stalls[i].worst_unpreempted_ns / FSI_MS};
        struct bench_line line = bench_line_of(store, rows[i][0], "ops/s", &stalls[i].rate, 1);

        line.latency = &stalls[i].latency;
        bench_report_add(showing->report, &line);
        for (size_t k = 0; k < COUNT_OF(worst_ms); k++) {
            line = bench_line_of(store, rows[i][1 + k], "ms", &worst_ms[k], 1);
            bench_report_add(showing->report, &line);
        }
    }
    bench_retire(store);
}

static const struct claim {
    const char *name;
    void (*show)(const struct showing *showing, enum fsi_engine engine);
    const char *text;
    uint64_t size;
    uint64_t duration_ns;
    unsigned repetitions;
    bool every_engine;
    const char *counted; /* what the size counts; NULL: the keys that the claim is given */
    uint64_t min_size;   /* to which a smaller --size is raised */
    uint64_t max_size;   /* to which a larger --size is cut, or 0 */
} claims[] = {
    {.name = "syscalls",
     .show = show_syscalls,
     .text = "System calls of a traced client in 2^18 gets",
     .size = 1U << 16,
     .every_engine = true},
    {.name = "churn",
     .show = show_churn,
     .text = "Peak of committed memory in each quarter of a run of inserts and deletes",
     .size = 1U << 20,
     .duration_ns = 60 * FSI_SECOND},
    {.name = "idle",
     .show = show_idle,
     .text = "CPU time of an idle daemon",
     .size = 1U << 22,
     .duration_ns = 10 * FSI_SECOND},
    {.name = "ascending",
     .show = show_ascending,
     .text = "Loading from one process until the index is complete",
     .size = 10000000,
     .repetitions = 3},
    {.name = "foresight",
     .show = show_foresight,
     .text = "Gets from one process, against off (wide against nhs-off)",
     .size = 1U << 24,
     .duration_ns = 250 * FSI_MS,
     .repetitions = 5,
     .every_engine = true},
    {.name = "stalls",
     .show = show_stalls,
     .text = "Every put of a load, and every get of another process meanwhile",
     .size = 1U << 24},
    {.name = "caching",
     .show = bench_show_caching,
     .text = "Gets in a cache against a plain map, and puts of 100 bytes into a full cache against "
             "one with room",
     .size = 1U << 20,
     .duration_ns = 250 * FSI_MS,
     .repetitions = 5},
    {.name = "waiting",
     .show = bench_show_waiting,
     .text = "From a push to the pop of a sleeping process, and the rate of a queue between two",
     .size = 1U << 16,
     .duration_ns = 500 * FSI_MS,
     .repetitions = 5},
    {.name = "sleepers-keys",
     .show = bench_show_sleepers_keys,
     .text = "Puts to other keys of a map in which threads sleep, and its drop and replacement",
     .size = 1000,
     .duration_ns = 500 * FSI_MS,
     .repetitions = 5,
     .counted = "sleepers",
     .max_size = 1000},
    {.name = "sleepers-pops",
     .show = bench_show_sleepers_pops,
     .text = "The most and the fewest jobs that a consumer gets from a slow queue",
     .size = 8,
     .duration_ns = 500 * FSI_MS,
     .repetitions = 5,
     .counted = "consumers",
     .max_size = 8},
    {.name = "sleepers-jobs",
     .show = bench_show_sleepers_jobs,
     .text = "CPU time of the guide's leased queue at 1000 jobs a second, against 4 workers",
     .size = 256,
     .duration_ns = FSI_SECOND,
     .repetitions = 5,
     .counted = "workers",
     .max_size = 256},
    {.name = "pace-writers",
     .show = bench_show_pace_writers,
     .text = "The longest sleep of a put while many processes insert with expiry",
     .size = 256,
     .duration_ns = FSI_SECOND,
     .repetitions = 3,
     .counted = "writers",
     .max_size = 256},
    {.name = "pace-expiry",
     .show = bench_show_pace_expiry,
     .text = "The longest sleep of a put while all keys of another map expire at one moment",
     .size = 1000000,
     .duration_ns = 500 * FSI_MS,
     .repetitions = 5,
     .counted = "expiring keys"},
    {.name = "pace-large",
     .show = bench_show_pace_large,
     .text = "The longest sleep of a put while 32 processes overwrite values of up to 1 MiB",
     .size = 1U << 17,
     .duration_ns = 2 * FSI_SECOND,
     .repetitions = 3,
     .counted = "KiB of store",
     .min_size = 1U << 16,
     .max_size = 1U << 26},
    {.name = "pace-cache",
     .show = bench_show_pace_cache,
     .text = "The longest sleep of a put of 1 MB into a small and a big store full of cache rows",
     .size = 1U << 22,
     .repetitions = 3,
     .counted = "KiB in the big one",
     .min_size = 1U << 15,
     .max_size = 1U << 26},
};

/* Each stands for the claims whose names begin with it. */
static const char *const groups[] = {"sleepers", "pace"};

/* The value of --only, as a bit for each claim. */
static uint32_t parse_claims(const char *text)
{
    const char *names[COUNT_OF(claims) + COUNT_OF(groups) + 1] = {NULL};

    for (size_t i = 0; i < COUNT_OF(claims); i++)
        names[i] = claims[i].name;
    memcpy(&names[COUNT_OF(claims)], groups, sizeof groups);

    uint32_t chosen = bench_parse_choices("--only", text, names);

    for (size_t group = COUNT_OF(claims); names[group]; group++) {
        for (size_t i = 0; chosen >> group & 1 && i < COUNT_OF(claims); i++) {
            if (strncmp(names[i], names[group], strlen(names[group])) == 0)
                chosen |= 1U << i;
        }
    }
    return chosen;
}

static void show(const struct claim *claim, struct showing showing)
{
    if (!showing.size)
        showing.size = claim->size;
    if (showing.size < claim->min_size)
        showing.size = claim->min_size;
    if (claim->max_size && showing.size > claim->max_size)
        showing.size = claim->max_size;
    if (!showing.duration_ns)
        showing.duration_ns = claim->duration_ns;
    if (!showing.repetitions)
        showing.repetitions = claim->repetitions;
    if (!showing.engines)
        showing.engines = claim->every_engine ? UINT32_MAX : 1U << FSI_ENGINE_WIDE;

    struct bench_keys *const keys = claim->counted ? NULL : make_keys(&showing, BENCH_ORDER_RANDOM);

    showing.keys = keys;
    bench_report_note(showing.report, "%s, with %" PRIu64 " %s", claim->text, showing.size,
                      keys ? "keys" : claim->counted);
    for (enum fsi_engine engine = 0; engine < FSI_ENGINE_COUNT; engine++) {
        if (showing.engines >> engine & 1)
            claim->show(&showing, engine);
    }
    if (keys)
        bench_keys_free(keys);
}

int bench_claims_main(int argc, char **argv)
{
    static const struct option own[] = {{"only", required_argument, NULL, 'o'},
                                        {"engine", required_argument, NULL, 'e'},
                                        {"size", required_argument, NULL, 's'},
                                        {0}};
    struct bench_options options = {.seed = 1};
    struct showing showing = {0};
    uint32_t chosen = UINT32_MAX;
    int option;

    optind = 0;
    while ((option = bench_option_next(argc, argv, own, usage, &options))) {
        if (option == 'o')
            chosen = parse_claims(optarg);
        else if (option == 'e')
            showing.engines = bench_parse_choices("--engine", optarg, fsi_engine_names);
        else
            showing.size = bench_parse_count("--size", optarg, 1, BENCH_RANGE_MAX / 2);
    }
    showing.duration_ns = options.duration_ns;
    showing.repetitions = options.repetitions;
    showing.seed = options.seed;
    showing.report = bench_report_open(&options);
    for (size_t i = 0; i < COUNT_OF(claims); i++) {
        if (chosen >> i & 1)
            show(&claims[i], showing);
    }
    bench_report_close(showing.report);
    return 0;
}
