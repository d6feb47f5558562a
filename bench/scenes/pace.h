/* Scenes that give the daemon much to do, and measure how long puts sleep while they wait for it.
 */
#ifndef FSD_BENCH_SCENES_PACE_H
#define FSD_BENCH_SCENES_PACE_H

#include "bench/scenes/scene.h"
#include "bench/scenes/sleep_meter.h"

/* What one turn gave. It must start as all zeros. */
struct bench_pace {
    struct bench_sleeps sleeps;
    double rate; /* of the measured puts */
    double server_cpu;
};

/* As many processes as the setting's size insert keys that live for half of its duration. */
void bench_pace_writers(const struct bench_setting *setting, struct bench_pace *pace);

/*
 * As many keys as the setting's size expire at one moment. From just before it until they are
 * freed, and at least for the duration, one process overwrites keys of a plain map and another
 * inserts into a full cache. paces[0] is of the first, and paces[1] of the second.
 */
void bench_pace_expiry(const struct bench_setting *setting, struct bench_pace paces[2]);

/*
 * 32 processes overwrite values of up to 1 MiB, while one more for each core only spins. The
 * setting's size is that of the store in KiB, and the values take about half of it.
 */
void bench_pace_large(const struct bench_setting *setting, struct bench_pace *pace);

/*
 * One turn in a store that is kept from turn to turn, since a large one takes long to fill. Its
 * setting's size is that of the store in KiB. A cache gets small rows until it evicts. Then values
 * of 1 MB go into a plain map until they take a quarter of the store, and are deleted again. One
 * value would not do, because the first ones fit into the room that the daemon keeps free.
 */
void bench_pace_cache(struct bench_scene *scene, unsigned turn, struct bench_pace *pace);

#endif
