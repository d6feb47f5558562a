/* The timed microbenchmarks. */
#include "bench/common/clock.h"
#include "bench/common/daemon.h"
#include "bench/paper/micro/sweep.h"

static void time_run(void *unused, struct paper_subject *subject, struct paper_run run,
                     struct paper_sample *samples)
{
    const struct bench_daemon *const daemon = subject->list->daemon;
    const uint64_t cpu_ns = daemon ? bench_daemon_cpu_ns(daemon) : 0;
    const struct paper_span span = paper_subject_run(subject, &run);

    (void)unused;
    samples[0].value = (double)span.operations / bench_seconds(span.ns);
    /* This includes the work that the run left it to finish afterwards. */
    if (daemon)
        samples[1].value =
            (double)(bench_daemon_cpu_ns(daemon) - cpu_ns) / (double)(run.warm_up.ns + span.ns);
}

void paper_micro_run(const struct paper_plan *plan, struct paper_results *results)
{
    static const char *const metrics[] = {"ops/s", "daemon-cores"};
    const struct paper_method method = {
        .benchmark = "micro",
        .metrics = metrics,
        .metric_count = 1,
        .served_metric_count = 1,
        .length = plan->duration_ns / FSI_MS,
        .weighs = true,
        .trial = time_run,
    };

    paper_sweep(plan, &method, results);
}
