/* The claims about how long a put sleeps while it waits for a busy daemon. */
#include "bench/commands/showing.h"
#include "bench/common/process.h"
#include "bench/common/progress.h"
#include "bench/scenes/pace.h"

#include <stdlib.h>

#define LONGEST_SLEEP_MS 50
#define SMALL_STORE_SHARE 16U
#define SMALLEST_STORE_KIB (16U << 10)

typedef double samples[BENCH_REPETITIONS_MAX];

/* Room for two results of each turn, side by side; or NULL, with a note, if nothing can be
 * measured. */
static struct bench_pace *begin(const struct showing *showing)
{
    if (!bench_sleep_is_measurable()) {
        bench_report_note(showing->report, "Left out: this kernel has no /proc/PID/schedstat.");
        return NULL;
    }
    bench_progress_begin("timing the sleeps of puts");
    return bench_alloc_apart(2 * showing->repetitions * sizeof(struct bench_pace));
}

static void add_row(const struct showing *showing, struct bench_line line, const char *kind,
                    const char *suffix)
{
    char *const row = bench_format("%s-%s", kind, suffix);

    line.row = row;
    bench_report_add(showing->report, &line);
    free(row);
}

/*
 * Adds the rows of one kind of put, from every second result. The goal is for the worst of all
 * turns, since a long sleep may come in only some. Returns the median of the turns' longest sleeps.
 */
static double add_rows(const struct showing *showing, enum fsi_engine engine, const char *kind,
                       const struct bench_pace *paces)
{
    samples rates, server_cpu, sleep_ms, wall_ms;
    struct bench_histogram all = {0};

    bench_progress_end();
    for (size_t turn = 0; turn < showing->repetitions; turn++) {
        const struct bench_pace *const pace = &paces[2 * turn];

        rates[turn] = pace->rate;
        server_cpu[turn] = pace->server_cpu;
        sleep_ms[turn] = (double)pace->sleeps.worst_ns / FSI_MS;
        wall_ms[turn] = (double)pace->sleeps.worst_wall_ns / FSI_MS;
        bench_histogram_merge(&all, &pace->sleeps.each);
    }

    struct bench_line longest = line_of_samples(showing, engine, NULL, "ms", sleep_ms, NULL);
    struct bench_line worst = longest;

    longest.latency = &all;
    worst.value = bench_summarise(&longest.value.max, 1);
    worst.goal = BENCH_GOAL_AT_MOST;
    worst.target = LONGEST_SLEEP_MS;
    add_row(showing, line_of_samples(showing, engine, NULL, "ops/s", rates, server_cpu), kind,
            "put");
    add_row(showing, line_of_samples(showing, engine, NULL, "ms", wall_ms, NULL), kind, "wall");
    add_row(showing, longest, kind, "sleep");
    add_row(showing, worst, kind, "worst");
    return longest.value.median;
}

/* second_kind is NULL if the scene has only one kind of put. */
static void show_scene(const struct showing *showing, enum fsi_engine engine,
                       void (*play)(const struct bench_setting *setting, struct bench_pace *paces),
                       const char *kind, const char *second_kind)
{
    struct bench_setting setting = setting_of(showing, engine);
    struct bench_pace *const paces = begin(showing);

    if (!paces)
        return;
    for (size_t turn = 0; turn < showing->repetitions; turn++, setting.seed++)
        play(&setting, &paces[2 * turn]);
    add_rows(showing, engine, kind, &paces[0]);
    if (second_kind)
        add_rows(showing, engine, second_kind, &paces[1]);
    free(paces);
}

void bench_show_pace_writers(const struct showing *showing, enum fsi_engine engine)
{
    show_scene(showing, engine, bench_pace_writers, "writers", NULL);
}

void bench_show_pace_expiry(const struct showing *showing, enum fsi_engine engine)
{
    show_scene(showing, engine, bench_pace_expiry, "expiry", "expiry-cache");
}

void bench_show_pace_large(const struct showing *showing, enum fsi_engine engine)
{
    show_scene(showing, engine, bench_pace_large, "large", NULL);
}

void bench_show_pace_cache(const struct showing *showing, enum fsi_engine engine)
{
    struct bench_pace *const paces = begin(showing);
    struct showing sides[] = {*showing, *showing};
    struct bench_scene *scenes[2];
    double sleep_ms[2];

    if (!paces)
        return;
    sides[0].size /= SMALL_STORE_SHARE;
    if (sides[0].size < SMALLEST_STORE_KIB)
        sides[0].size = SMALLEST_STORE_KIB;
    bench_require_memory(1024 * (double)(sides[0].size + sides[1].size), "filling both stores");
    for (size_t i = 0; i < 2; i++) {
        const struct bench_setting setting = setting_of(&sides[i], engine);

        scenes[i] = bench_scene_open(&setting, setting.size << 10);
    }
    for (unsigned turn = 0; turn < 2 * showing->repetitions; turn++)
        bench_pace_cache(scenes[turn % 2], turn / 2, &paces[turn]);
    for (size_t i = 0; i < 2; i++) {
        sleep_ms[i] = add_rows(&sides[i], engine, i ? "big-store" : "small-store", &paces[i]);
        bench_scene_close(scenes[i]);
    }

    /* A ratio to a sleep that is too short to measure would mean nothing. */
    const double least_ms = (double)BENCH_SLEEP_RESOLUTION_NS / FSI_MS;
    const struct bench_line growth = {.size = showing->size,
                                      .row = "store-growth",
                                      .store = fsi_engine_names[engine],
                                      .unit = "ms",
                                      .value = bench_summarise(&sleep_ms[1], 1),
                                      .baseline = sleep_ms[0] > least_ms ? sleep_ms[0] : least_ms};

    add_goal(showing, growth, BENCH_GOAL_AT_MOST, 1.5);
    free(paces);
}
