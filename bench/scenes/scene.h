/*
 * A private store, and the signals that start and stop a crew in it, for trials that call the
 * library directly. Workers inherit the scene's client and maps when they are forked.
 */
#ifndef FSD_BENCH_SCENES_SCENE_H
#define FSD_BENCH_SCENES_SCENE_H

#include "bench/stores/store.h"
#include "bench/trial/crew.h"

#include <stdatomic.h>

/* What a claim asks of a trial. Each trial says what its size counts. */
struct bench_setting {
    uint64_t size;
    uint64_t duration_ns;
    uint64_t seed;
    unsigned flags; /* the engine of the maps */
};

/* It is in memory that the workers share. */
struct bench_scene {
    struct bench_setting setting;
    struct bench_daemon *daemon;
    fs_client *client;
    uint64_t start_ns;
    uint64_t start_cpu_ns;
    _Atomic uint32_t ready;
    _Atomic uint32_t is_started;
    atomic_bool is_stopped;
};

/* max_bytes is as for bench_daemon_start(). Close the scene's maps before the scene. */
struct bench_scene *bench_scene_open(const struct bench_setting *setting, uint64_t max_bytes);
void bench_scene_close(struct bench_scene *scene);

/* Opens a map, and makes it if it is missing. flags is 0 or FS_EVICT. */
fs_map *bench_scene_map(const struct bench_scene *scene, const char *name, unsigned flags);

/* A worker calls this when it is ready, and sleeps until the scene starts. */
void bench_scene_join(struct bench_scene *scene);

/* Waits until `count` workers have joined, and lets them go. With 0 it needs no crew. */
void bench_scene_start(struct bench_scene *scene, struct bench_crew *crew, unsigned count);

/* Sets is_stopped. Returns the daemon's CPU time since the start, in cores. */
double bench_scene_stop(struct bench_scene *scene);

/* Sleeps until so long after the start. */
void bench_scene_sleep_until(const struct bench_scene *scene, uint64_t elapsed_ns);

#endif
