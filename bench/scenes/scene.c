#include "bench/scenes/scene.h"

#include "bench/common/clock.h"
#include "bench/common/process.h"

#include <sys/mman.h>

struct bench_scene *bench_scene_open(const struct bench_setting *setting, uint64_t max_bytes)
{
    struct bench_scene *const scene = bench_alloc_shared(sizeof *scene);

    scene->setting = *setting;
    scene->daemon = bench_daemon_start(max_bytes);
    bench_fsd_require(fs_connect(bench_daemon_socket(scene->daemon), 0, &scene->client), "connect");
    return scene;
}

void bench_scene_close(struct bench_scene *scene)
{
    fs_disconnect(scene->client);
    bench_daemon_stop(scene->daemon);
    munmap(scene, sizeof *scene);
}

fs_map *bench_scene_map(const struct bench_scene *scene, const char *name, unsigned flags)
{
    fs_map *map;

    bench_fsd_require(
        fs_map_open(scene->client, name, FS_CREATE | scene->setting.flags | flags, &map),
        "open a map");
    return map;
}

void bench_scene_join(struct bench_scene *scene)
{
    /* A forked child attaches to the store in its first call, which must not be a timed one. */
    fs_map_close(bench_scene_map(scene, "joined", 0));
    scene->ready++;
    while (!scene->is_started)
        fsi_futex_wait(&scene->is_started, 0, FSI_SECOND);
}

void bench_scene_start(struct bench_scene *scene, struct bench_crew *crew, unsigned count)
{
    while (scene->ready < count && bench_crew_is_working(crew))
        bench_sleep_ns(FSI_MS);
    scene->start_cpu_ns = bench_daemon_cpu_ns(scene->daemon);
    scene->start_ns = fsi_monotonic_ns();
    scene->is_started = true;
    fsi_futex_wake(&scene->is_started);
}

double bench_scene_stop(struct bench_scene *scene)
{
    scene->is_stopped = true;
    return (double)(bench_daemon_cpu_ns(scene->daemon) - scene->start_cpu_ns) /
           (double)(fsi_monotonic_ns() - scene->start_ns);
}

void bench_scene_sleep_until(const struct bench_scene *scene, uint64_t elapsed_ns)
{
    const uint64_t passed_ns = fsi_monotonic_ns() - scene->start_ns;

    if (passed_ns < elapsed_ns)
        bench_sleep_ns(elapsed_ns - passed_ns);
}
