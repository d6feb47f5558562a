/*
 * The mirrored map, and the keys of etcd that it lacks.
 *
 * Both kinds of those are JSON objects, whose names are the keys with escapes.
 */
#ifndef FSD_MIRROR_REPLICA_H
#define FSD_MIRROR_REPLICA_H

#include "daemon/mirror/change.h"
#include "daemon/mirror/store.h"

#include <jansson.h>

struct fsm_replica {
    fs_map *map;     /* NULL: there is none */
    json_t *unfit;   /* beyond fsd's limits, and so absent; each has a sentence that says why */
    json_t *waiting; /* refused by a full store; each has its [key, value] */
    bool is_loading;
};

/* Starts an empty one in a scratch map, where readers do not look. A full store fails its load. */
int fsm_replica_begin(struct fsm_replica *replica, const struct fsm_store *store,
                      struct fsd_error *error);

/* Puts it in the place of the mirrored map. */
int fsm_replica_commit(struct fsm_replica *replica, const struct fsm_store *store,
                       struct fsd_error *error);

/* Drops it too, unless it was committed. */
void fsm_replica_close(struct fsm_replica *replica, const struct fsm_store *store);

struct fsm_sink fsm_replica_sink(struct fsm_replica *replica);

/* Tries the keys that wait for room again, and fails if the map has been dropped. */
int fsm_replica_tend(struct fsm_replica *replica, struct fsd_error *error);

#endif
