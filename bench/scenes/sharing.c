#include "bench/scenes/sharing.h"

#include "bench/common/process.h"
#include "bench/common/stats.h"

#include <stdlib.h>
#include <sys/mman.h>

#define JOBS_A_CONSUMER 3U

struct queues {
    struct bench_scene *scene;
    fs_map **maps;
    double *jobs; /* shared: how many each consumer has taken */
};

/* A job's value is one byte, which is false if the consumer is to end instead. */
static void consume(void *argument, unsigned number)
{
    const struct queues *const queues = argument;
    fs_map *const map = queues->maps[number / queues->scene->setting.size];
    bool is_job;

    bench_scene_join(queues->scene);
    do {
        bench_fsd_require(fs_pop(map, 0, -1, NULL, NULL, &is_job, sizeof is_job, NULL), "pop");
        queues->jobs[number] += is_job;
    } while (is_job);
}

void bench_count_shares(const struct bench_setting *setting, unsigned turns, double *most,
                        double *fewest)
{
    const uint64_t jobs = JOBS_A_CONSUMER * setting->size;
    const unsigned consumers = turns * (unsigned)setting->size;
    struct queues queues = {bench_scene_open(setting, 0), bench_alloc(turns, sizeof(fs_map *)),
                            bench_alloc_shared(consumers * sizeof(double))};

    for (unsigned turn = 0; turn < turns; turn++) {
        char *const name = bench_format("queue-%u", turn);

        queues.maps[turn] = bench_scene_map(queues.scene, name, 0);
        free(name);
    }

    struct bench_crew *const crew = bench_crew_start(consumers, consume, &queues);

    bench_scene_start(queues.scene, crew, consumers);
    for (uint64_t number = 0; number < jobs + setting->size; number++) {
        const bool is_job = number < jobs;
        uint8_t key[sizeof number];

        fs_key_from_u64(key, number);
        if (number <= jobs)
            bench_scene_sleep_until(queues.scene, (number + 1) * setting->duration_ns);
        for (unsigned turn = 0; turn < turns; turn++)
            bench_fsd_require(fs_put(queues.maps[turn], key, sizeof key, &is_job, sizeof is_job),
                              "push");
    }
    bench_crew_finish(crew);
    for (unsigned turn = 0; turn < turns; turn++) {
        const struct bench_summary shares =
            bench_summarise(&queues.jobs[turn * setting->size], setting->size);

        most[turn] = shares.max;
        fewest[turn] = shares.min;
        fs_map_close(queues.maps[turn]);
    }
    munmap(queues.jobs, consumers * sizeof(double));
    free(queues.maps);
    bench_scene_close(queues.scene);
}
