/* The claims about threads that sleep in fs_wait() and fs_pop(). */
#include "bench/commands/showing.h"
#include "bench/common/progress.h"
#include "bench/scenes/jobs.h"
#include "bench/scenes/sharing.h"
#include "bench/scenes/sleepers.h"

#define FEW_WORKERS 4U

typedef double samples[BENCH_REPETITIONS_MAX];

static void show_puts(const struct showing *showing, enum fsi_engine engine)
{
    const struct bench_setting setting = setting_of(showing, engine);
    samples rates[2], server_cpu[2];
    double baseline = 0;

    bench_progress_begin("putting beside sleepers");
    for (unsigned turn = 0; turn < showing->repetitions; turn++) {
        struct bench_put_rate sides[2];

        bench_time_puts_by_sleepers(&setting, sides);
        for (size_t i = 0; i < 2; i++) {
            rates[i][turn] = sides[i].rate;
            server_cpu[i][turn] = sides[i].server_cpu;
        }
    }
    bench_progress_end();
    for (size_t i = 0; i < 2; i++) {
        struct bench_line line = line_of_samples(
            showing, engine, i ? "awaited-put" : "unawaited-put", "ops/s", rates[i], server_cpu[i]);

        line.baseline = baseline;
        add_goal(showing, line, i ? BENCH_GOAL_AT_LEAST : BENCH_GOAL_NONE, 0.9);
        baseline = line.value.median;
    }
}

static void show_waking(const struct showing *showing, enum fsi_engine engine)
{
    static const char *const rows[][2] = {{"drop-wakeups", "drop-get-worst"},
                                          {"replace-wakeups", "replace-get-worst"}};
    const struct bench_setting setting = setting_of(showing, engine);
    samples wakeups[2], worst_ms[2];

    bench_progress_begin("dropping and replacing the sleepers' map");
    for (unsigned turn = 0; turn < 2 * showing->repetitions; turn++) {
        const struct bench_waking waking = bench_time_waking(&setting, turn % 2);

        wakeups[turn % 2][turn / 2] = waking.wakeups;
        worst_ms[turn % 2][turn / 2] = waking.worst_get_ms;
    }
    bench_progress_end();
    for (size_t i = 0; i < 2; i++) {
        add_goal(showing, line_of_samples(showing, engine, rows[i][0], "wakeups", wakeups[i], NULL),
                 BENCH_GOAL_AT_MOST, 1.5);
        add_goal(showing, line_of_samples(showing, engine, rows[i][1], "ms", worst_ms[i], NULL),
                 BENCH_GOAL_NONE, 0);
    }
}

void bench_show_sleepers_keys(const struct showing *showing, enum fsi_engine engine)
{
    show_puts(showing, engine);
    show_waking(showing, engine);
}

/* The ratio is the idlest's share to the busiest's, because the idlest may get no job at all. */
void bench_show_sleepers_pops(const struct showing *showing, enum fsi_engine engine)
{
    const struct bench_setting setting = setting_of(showing, engine);
    samples most, fewest;

    bench_progress_begin("sharing the jobs of a slow queue");
    bench_count_shares(&setting, showing->repetitions, most, fewest);
    bench_progress_end();

    const struct bench_line busiest =
        line_of_samples(showing, engine, "pop-busiest", "jobs", most, NULL);
    struct bench_line idlest = line_of_samples(showing, engine, "pop-idlest", "jobs", fewest, NULL);

    idlest.baseline = busiest.value.median;
    bench_report_add(showing->report, &busiest);
    add_goal(showing, idlest, BENCH_GOAL_AT_LEAST, 0.5);
}

/* Adds the row of few workers, and that of many with its ratio to the first. */
static void add_pair(const struct showing *showing, const char *const rows[2], const char *unit,
                     samples values[2], samples server_cpu[2], enum bench_goal goal)
{
    struct bench_line lines[2];

    for (size_t i = 0; i < 2; i++)
        lines[i] = line_of_samples(showing, FSI_ENGINE_WIDE, rows[i], unit, values[i],
                                   server_cpu ? server_cpu[i] : NULL);
    lines[0].size = FEW_WORKERS;
    lines[1].baseline = lines[0].value.median;
    bench_report_add(showing->report, &lines[0]);
    add_goal(showing, lines[1], goal, 1.5);
}

void bench_show_sleepers_jobs(const struct showing *showing, enum fsi_engine engine)
{
    static const char *const rows[][2] = {{"job-few", "job-many"},
                                          {"job-add-few", "job-add-many"},
                                          {"idle-worker-few", "idle-worker-many"}};
    struct bench_setting setting = setting_of(showing, FSI_ENGINE_WIDE);
    samples job_us[2], add_us[2], idle_us[2], server_cpu[2];

    /* The example has only the default engine, so it runs once, whichever are chosen. */
    if (showing->engines & ((1U << engine) - 1))
        return;
    bench_progress_begin("running the guide's leased queue");
    for (unsigned turn = 0; turn < 2 * showing->repetitions; turn++) {
        setting.size = turn % 2 ? showing->size : FEW_WORKERS;

        const struct bench_job_costs costs = bench_time_jobs(&setting);

        job_us[turn % 2][turn / 2] = costs.job_us;
        add_us[turn % 2][turn / 2] = costs.add_us;
        idle_us[turn % 2][turn / 2] = costs.idle_us;
        server_cpu[turn % 2][turn / 2] = costs.server_cpu;
    }
    bench_progress_end();
    add_pair(showing, rows[0], "us/job", job_us, server_cpu, BENCH_GOAL_AT_MOST);
    add_pair(showing, rows[1], "us/job", add_us, NULL, BENCH_GOAL_NONE);
    add_pair(showing, rows[2], "us/s", idle_us, NULL, BENCH_GOAL_NONE);
}
