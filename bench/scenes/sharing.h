/* How evenly consumers that sleep in fs_pop() share the jobs of a slow queue. */
#ifndef FSD_BENCH_SCENES_SHARING_H
#define FSD_BENCH_SCENES_SHARING_H

#include "bench/scenes/scene.h"

/*
 * Gives a queue 3 jobs for each consumer, one in each duration of the setting, whose size counts
 * the consumers. That is slow and takes little CPU, so the turns run side by side, each with a
 * queue and consumers of its own. The arrays get the most and the fewest jobs of a consumer in each
 * turn.
 */
void bench_count_shares(const struct bench_setting *setting, unsigned turns, double *most,
                        double *fewest);

#endif
