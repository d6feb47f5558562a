#include "bench/hits/hits.h"

#include "bench/commands/report.h"
#include "bench/common/parse.h"
#include "bench/common/process.h"
#include "bench/common/progress.h"
#include "bench/hits/replay.h"
#include "bench/paper/report/plot.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <unistd.h>

/* About what an entry takes beyond its value, for the default sizes. */
#define ENTRY_BYTES 64U
#define LEAST_BYTES 16384U

static const char usage[] =
    "Usage: fsbench hits --trace FILE [OPTION...]\n"
    "\n"
    "Replays a trace on a cache of each size, and gives the hit ratios of fsd, of exact\n"
    "LRU with as many entries, and of Redis with as much memory.\n"
    "\n"
    "  --trace FILE        a key a line, or 32-bit keys, perhaps in xz; - is standard input\n"
    "  --requests N        replay only the first so many (all)\n"
    "  --sizes LIST        in bytes, such as 512K,2M (room for 1% to 40% of the keys)\n"
    "  --value-size BYTES  (100)\n"
    "  --peers LIST        redis or none (redis, if it is installed)\n"
    "  --chart FILE        draw the ratios against the size as FILE.png, with gnuplot\n"
    "  --repetitions N     of fsd's replay, whose median counts (3)\n";

enum policy {
    POLICY_FSD,
    POLICY_LRU,
    POLICY_REDIS_LRU,
    POLICY_REDIS_LFU,
    POLICY_COUNT
};

enum {
    SIZES_MAX = 32
};

static const char *const policy_names[POLICY_COUNT] = {"fsd", "lru", "redis-lru", "redis-lfu"};

struct plan {
    struct bench_options options;
    const char *path;
    const char *chart;
    uint64_t requests;
    size_t value_size;
    bool has_redis;
    uint64_t sizes[SIZES_MAX];
    size_t size_count;
};

static struct plan parse(int argc, char **argv)
{
    static const struct option own[] = {{"trace", required_argument, NULL, 't'},
                                        {"requests", required_argument, NULL, 'r'},
                                        {"sizes", required_argument, NULL, 's'},
                                        {"value-size", required_argument, NULL, 'v'},
                                        {"peers", required_argument, NULL, 'p'},
                                        {"chart", required_argument, NULL, 'c'},
                                        {0}};
    struct plan plan = {.options = {.seed = 1, .repetitions = 3},
                        .requests = UINT32_MAX,
                        .value_size = 100,
                        .has_redis = !bench_store_missing(BENCH_STORE_REDIS)};
    int option;

    optind = 0;
    while ((option = bench_option_next(argc, argv, own, usage, &plan.options))) {
        if (option == 't')
            plan.path = optarg;
        else if (option == 'r')
            plan.requests = bench_parse_count("--requests", optarg, 1, UINT32_MAX);
        else if (option == 's')
            plan.size_count = bench_parse_list("--sizes", optarg, bench_parse_bytes, LEAST_BYTES,
                                               UINT64_C(32) << 30, plan.sizes, SIZES_MAX);
        else if (option == 'v')
            plan.value_size = bench_parse_bytes("--value-size", optarg, 8, FS_VALUE_MAX);
        else if (option == 'p')
            plan.has_redis = bench_peers_parse(optarg) >> BENCH_STORE_REDIS & 1;
        else
            plan.chart = optarg;
    }
    if (!plan.path)
        bench_fail("hits needs --trace FILE; see fsbench hits --help");
    return plan;
}

static void choose_sizes(struct plan *plan, const struct bench_trace *trace)
{
    static const uint64_t percents[] = {1, 2, 5, 10, 20, 40};
    const uint64_t all = trace->keys * (plan->value_size + ENTRY_BYTES);
    const uint64_t least = LEAST_BYTES + 4 * plan->value_size;

    for (size_t i = 0; i < COUNT_OF(percents); i++) {
        const uint64_t size = all * percents[i] / 100 / 1024 * 1024;

        if (size >= least || i + 1 == COUNT_OF(percents))
            plan->sizes[plan->size_count++] = size > least ? size : least;
    }
}

static size_t policy_count(const struct plan *plan)
{
    return plan->has_redis ? POLICY_COUNT : POLICY_REDIS_LRU;
}

/* fsd's evictions depend on timing, so it alone is replayed several times. */
static void measure(const struct plan *plan, const struct bench_replay *replay,
                    const struct bench_daemon *daemon, struct bench_line lines[POLICY_COUNT][2])
{
    double samples[POLICY_COUNT][2][BENCH_REPETITIONS_MAX];

    for (enum policy policy = 0; policy < policy_count(plan); policy++) {
        const unsigned turns = policy == POLICY_FSD ? plan->options.repetitions : 1;

        bench_progress_begin("%s with %" PRIu64 " bytes", policy_names[policy], replay->bytes);
        for (unsigned turn = 0; turn < turns; turn++) {
            struct bench_hits hits = {0};

            if (policy == POLICY_FSD)
                hits = bench_replay_fsd(replay, daemon);
            else if (policy == POLICY_LRU)
                hits = bench_replay_lru(replay->trace,
                                        (uint32_t)ceil(lines[POLICY_FSD][1].value.median));
#ifdef HAVE_HIREDIS
            else
                hits = bench_replay_redis(replay, policy == POLICY_REDIS_LRU ? "allkeys-lru"
                                                                             : "allkeys-lfu");
#endif
            samples[policy][0][turn] = hits.percent;
            samples[policy][1][turn] = hits.entries;
        }
        for (size_t figure = 0; figure < 2; figure++)
            lines[policy][figure] =
                (struct bench_line){.size = replay->bytes,
                                    .row = figure ? "entries" : "hits",
                                    .store = policy_names[policy],
                                    .unit = figure ? "entries" : "%",
                                    .value = bench_summarise(samples[policy][figure], turns)};
    }
    bench_progress_end();
}

static void report_size(const struct plan *plan, struct bench_report *report,
                        struct bench_line lines[POLICY_COUNT][2])
{
    struct bench_line *const own = &lines[POLICY_FSD][0];

    for (enum policy policy = POLICY_LRU; policy < policy_count(plan); policy++)
        own->baseline = fmax(own->baseline, lines[policy][0].value.median);
    own->goal = own->baseline > 0 ? BENCH_GOAL_AT_LEAST : BENCH_GOAL_NONE;
    own->target = 1;
    bench_report_note(report, "A cache of %" PRIu64 " bytes; the ratio is to the best peer",
                      own->size);
    for (size_t figure = 0; figure < 2; figure++) {
        for (enum policy policy = 0; policy < policy_count(plan); policy++)
            bench_report_add(report, &lines[policy][figure]);
    }
}

static void draw(const struct plan *plan, struct bench_line (*lines)[POLICY_COUNT][2])
{
    static const unsigned colours[POLICY_COUNT] = {PAPER_BLUE, PAPER_GREY, PAPER_AMBER, PAPER_RED};
    static const char *const titles[POLICY_COUNT] = {"fsd", "exact LRU, as many entries as fsd",
                                                     "Redis, allkeys-lru", "Redis, allkeys-lfu"};
    char *const subtitle =
        bench_format("%s, with values of %zu bytes", basename(plan->path), plan->value_size);
    struct paper_plot plot = paper_plot_begin(640, 420, "Hit ratio against size", subtitle);
    const char *const name = basename(plan->chart);
    char *const directory = name == plan->chart
                                ? bench_format(".")
                                : bench_format("%.*s", (int)(name - plan->chart), plan->chart);
    const char *const suffix = strrchr(name, '.');
    char *const stem = bench_format(
        "%.*s",
        (int)(suffix && strcmp(suffix, ".png") == 0 ? (size_t)(suffix - name) : strlen(name)),
        name);

    paper_plot_print(&plot, "set multiplot\nset tmargin 4.5\nset logscale x 2\n"
                            "set format x '%%.0b %%BB'\nset xlabel 'memory of the cache'\n"
                            "set ylabel 'hits, %%'\nset key bottom right\n"
                            "set offsets graph 0.03, graph 0.03, 1, 1\nplot");
    for (enum policy policy = 0; policy < policy_count(plan); policy++)
        paper_plot_print(&plot,
                         "%s '-' with linespoints lw 2 pt 7 ps 0.7 lc rgb '#%06x' title '%s'",
                         policy ? "," : "", colours[policy], titles[policy]);
    for (enum policy policy = 0; policy < policy_count(plan); policy++) {
        for (size_t i = 0; i < plan->size_count; i++)
            paper_plot_print(&plot, "\n%" PRIu64 " %f", plan->sizes[i],
                             lines[i][policy][0].value.median);
        paper_plot_print(&plot, "\ne");
    }
    paper_plot_print(&plot, "\n");
    paper_plot_end(&plot, directory, stem);
    free(stem);
    free(directory);
    free(subtitle);
}

int bench_hits_main(int argc, char **argv)
{
    struct plan plan = parse(argc, argv);
    const struct bench_trace trace = bench_trace_read(plan.path, plan.requests);
    struct bench_line(*const lines)[POLICY_COUNT][2] = bench_alloc(SIZES_MAX, sizeof *lines);
    struct bench_report *const report = bench_report_open(&plan.options);
    struct bench_daemon *const daemon = bench_daemon_start(0);

    if (!plan.size_count)
        choose_sizes(&plan, &trace);
    bench_report_note(report, "%zu requests for %" PRIu32 " keys, with values of %zu bytes",
                      trace.count, trace.keys, plan.value_size);
    for (size_t i = 0; i < plan.size_count; i++) {
        measure(&plan,
                &(struct bench_replay){&trace, plan.sizes[i], plan.value_size, plan.options.seed},
                daemon, lines[i]);
        report_size(&plan, report, lines[i]);
    }
    bench_report_close(report);
    bench_daemon_stop(daemon);
    if (plan.chart)
        draw(&plan, lines);
    free(lines);
    free(trace.requests);
    return 0;
}
