/* The CPU time that the guide's leased queue takes, run from the example's own source. */
#ifndef FSD_BENCH_SCENES_JOBS_H
#define FSD_BENCH_SCENES_JOBS_H

#include "bench/scenes/scene.h"

#define BENCH_JOBS_A_SECOND 1000U

struct bench_job_costs {
    double idle_us;    /* of one worker in a second without jobs */
    double job_us;     /* of all workers and the daemon for each job, with nothing taken off */
    double add_us;     /* of the producer for each job */
    double server_cpu; /* in cores, while there are jobs */
};

/*
 * One turn. The setting's size counts the worker processes. They are idle for its duration, and
 * then get jobs at a steady rate for as long. The maps have the default engine, as in the example.
 */
struct bench_job_costs bench_time_jobs(const struct bench_setting *setting);

#endif
