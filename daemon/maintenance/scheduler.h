/*
 * The adapting thread's loop: rounds, in which each task takes one step, and the sleep between
 * them. daemon/task/context.h says what a task is, and docs/architecture.md explains the round.
 */
#ifndef FSD_MAINTENANCE_SCHEDULER_H
#define FSD_MAINTENANCE_SCHEDULER_H

#include "daemon/maintenance/state.h"

/* Returns the earliest time at which a task wants the next round. */
fsd_when fsd_scheduler_run_round(struct fsd_maintenance *maintenance);

/* Sleeps until then, or until a client or another thread needs a round. */
void fsd_scheduler_sleep(struct fsd_maintenance *maintenance, fsd_when until);

/* Applies all the change records that are in the rings now, and returns how many there were. */
size_t fsd_scheduler_drain(struct fsd_maintenance *maintenance);

/* Whether a collection, a compaction, eviction or reorganizing is running or due. */
bool fsd_scheduler_has_upkeep(const struct fsd_maintenance *maintenance);

#endif
