#include "bench/scenes/jobs.h"

#include "bench/common/clock.h"
#include "bench/common/process.h"

#include <inttypes.h>
#include <sys/mman.h>

int bench_job_queue_main(int argc, char **argv);
#define main bench_job_queue_main
#include "libclient/examples/job_queue.c" /* NOLINT(bugprone-suspicious-include) */
#undef main

#define LEASE_MS 30000U
#define JOB_INTERVAL_NS (FSI_SECOND / BENCH_JOBS_A_SECOND)
#define FALL_ASLEEP_NS (20 * FSI_MS)

/* Shared by the processes of a turn. */
struct turn {
    struct bench_scene *scene;
    struct queue queue;
    _Atomic uint64_t done;
    clockid_t clocks[]; /* of each worker's CPU time */
};

/* A job takes no work. One that comes after the scene has stopped ends its worker. */
static void do_jobs(void *argument, unsigned number)
{
    struct turn *const turn = argument;
    struct job job;
    bool is_last;

    if (clock_getcpuclockid(getpid(), &turn->clocks[number]) != 0)
        bench_fail("cannot read a worker's CPU time");
    bench_scene_join(turn->scene);
    do {
        bench_fsd_require(job_await(&turn->queue, LEASE_MS, &job), "lease a job");
        bench_fsd_require(job_finish(&turn->queue, &job), "finish a job");
        is_last = turn->scene->is_stopped;
        turn->done++;
    } while (!is_last);
}

static void add_job(const struct turn *turn, uint64_t number)
{
    char name[24];

    (void)snprintf(name, sizeof name, "%012" PRIu64, number);
    bench_fsd_require(job_add(&turn->queue, name, "job", 3), "add a job");
}

static uint64_t workers_cpu_ns(const struct turn *turn)
{
    uint64_t sum_ns = 0;

    for (uint64_t i = 0; i < turn->scene->setting.size; i++)
        sum_ns += fsi_clock_ns(turn->clocks[i]);
    return sum_ns;
}

static double time_idle(const struct turn *turn)
{
    const struct bench_setting *const setting = &turn->scene->setting;
    const uint64_t start_ns = fsi_monotonic_ns();
    const uint64_t cpu_ns = workers_cpu_ns(turn);

    bench_sleep_ns(setting->duration_ns);

    const double seconds = bench_seconds(fsi_monotonic_ns() - start_ns);

    return (double)(workers_cpu_ns(turn) - cpu_ns) / 1000 / seconds / (double)setting->size;
}

struct bench_job_costs bench_time_jobs(const struct bench_setting *setting)
{
    const unsigned workers = (unsigned)setting->size;
    const uint64_t jobs = setting->duration_ns / JOB_INTERVAL_NS + 1;
    const size_t bytes = sizeof(struct turn) + workers * sizeof(clockid_t);
    struct turn *const turn = bench_alloc_shared(bytes);
    struct bench_scene *const scene = bench_scene_open(setting, 0);
    struct bench_job_costs costs;

    turn->scene = scene;
    bench_fsd_require(queue_open(scene->client, &turn->queue), "open the queue");

    struct bench_crew *const crew = bench_crew_start(workers, do_jobs, turn);

    /* About one job for each worker comes first, to take the page faults of a new process. */
    bench_scene_start(scene, crew, workers);
    for (unsigned i = 0; i < workers; i++) {
        bench_sleep_ns(JOB_INTERVAL_NS / 4);
        add_job(turn, i);
    }
    bench_sleep_ns(FALL_ASLEEP_NS);
    costs.idle_us = time_idle(turn);

    const uint64_t cpu_ns = workers_cpu_ns(turn) + bench_daemon_cpu_ns(scene->daemon);
    uint64_t adding_ns = 0;

    bench_scene_start(scene, crew, workers); /* again, for its clocks */
    for (uint64_t i = 0; i < jobs; i++) {
        bench_scene_sleep_until(scene, i * JOB_INTERVAL_NS);

        const uint64_t before_ns = fsi_clock_ns(CLOCK_THREAD_CPUTIME_ID);

        add_job(turn, workers + i);
        adding_ns += fsi_clock_ns(CLOCK_THREAD_CPUTIME_ID) - before_ns;
    }
    while (turn->done < workers + jobs && bench_crew_is_working(crew))
        bench_sleep_ns(FSI_MS);
    costs.job_us = (double)(workers_cpu_ns(turn) + bench_daemon_cpu_ns(scene->daemon) - cpu_ns) /
                   1000 / (double)jobs;
    costs.add_us = (double)adding_ns / 1000 / (double)jobs;
    costs.server_cpu = bench_scene_stop(scene);

    for (unsigned i = 0; i < workers; i++)
        add_job(turn, workers + jobs + i);
    bench_crew_finish(crew);
    queue_close(&turn->queue);
    bench_scene_close(scene);
    munmap(turn, bytes);
    return costs;
}
