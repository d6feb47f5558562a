/*
 * The move of a store into a new segment when the daemon starts, because the one that it finds has
 * an earlier layout, or not the max-size or slots that the settings name.
 *
 * The old segment is closed, the writes under way end, and its rows are loaded into a new segment
 * that has no name yet. One rename then puts that in the old one's place. Until then the old rows
 * are only read, so after a kill at any point the next daemon starts over.
 */
#ifndef FSD_SERVICE_MOVE_H
#define FSD_SERVICE_MOVE_H

#include "daemon/service/instance.h"

/* Whether instance->store, as it was found, has to be moved. */
bool fsd_move_is_needed(const struct fsd_instance *instance);

/*
 * Leaves a running store in instance->store. If that fails, the old segment is open to its clients
 * again.
 *
 * Where the file system has no room for both segments, the rows go into the snapshot instead and
 * the old segment is given up. The result is then 1, and the caller is to start as after a reboot.
 */
int fsd_move(struct fsd_instance *instance, const struct fsd_progress *progress,
             struct fsd_error *error);

#endif
