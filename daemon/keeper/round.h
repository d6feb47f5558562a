/*
 * The adapting thread's loop: rounds, in which each chore does a little, and the sleep between
 * them.
 */
#ifndef FSD_KEEPER_ROUND_H
#define FSD_KEEPER_ROUND_H

#include "daemon/keeper/state.h"

/* True: there is more to do at once. */
bool fsd_round_run(struct fsd_keeper *keeper);

/* Sleeps until there may be work, and never longer than FSD_LONGEST_SLEEP_MS. */
void fsd_round_rest(struct fsd_keeper *keeper);
#define FSD_LONGEST_SLEEP_MS 500U

/* Applies all the hints that are in the rings now, and returns how many there were. */
size_t fsd_round_drain(struct fsd_keeper *keeper);

/* Whether a collection, a compaction, eviction, packing or arranging is running or due. */
bool fsd_round_has_upkeep(const struct fsd_keeper *keeper);

#endif
