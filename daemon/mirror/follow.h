/*
 * Keeps the map equal to the prefix, one session with a member after another.
 *
 * A load reads the prefix into a scratch map, and swaps that in. It reads the latest revision, and
 * changes are applied in order from there, so no value goes back in time. Each start loads, since a
 * position kept in the store could be newer than the rows beside it after a power cut.
 *
 * A session after a break takes the stream up at the map's position. Neither that nor the stream
 * is taken on trust: each heartbeat compares a slice of the map with etcd (check.h). A map that has
 * diverged is loaded again. Until then it gets the stream's changes, and the status says so.
 */
#ifndef FSD_MIRROR_FOLLOW_H
#define FSD_MIRROR_FOLLOW_H

#include "daemon/mirror/config.h"

/* Returns 0 once stop_fd is readable. It fails only if the settings can never work. */
int fsm_follow(const struct fsm_config *config, int stop_fd, struct fsd_error *error);

#endif
