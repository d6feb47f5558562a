/*
 * The adapting thread's loop: rounds, in which each task does a little, and the sleep between
 * them.
 */
#ifndef FSD_MAINTENANCE_SCHEDULER_H
#define FSD_MAINTENANCE_SCHEDULER_H

#include "daemon/maintenance/state.h"

/* True: there is more to do at once. */
bool fsd_scheduler_run_round(struct fsd_maintenance *maintenance);

/* Sleeps until there may be work, and never longer than FSD_LONGEST_SLEEP_MS. */
void fsd_scheduler_sleep(struct fsd_maintenance *maintenance);
#define FSD_LONGEST_SLEEP_MS 500U

/* Applies all the change records that are in the rings now, and returns how many there were. */
size_t fsd_round_drain(struct fsd_maintenance *maintenance);

/* Whether a collection, a compaction, eviction, packing or arranging is running or due. */
bool fsd_round_has_upkeep(const struct fsd_maintenance *maintenance);

#endif
