/* The mirrored map, and the keys of etcd that it lacks. */
#ifndef FSD_MIRROR_REPLICA_H
#define FSD_MIRROR_REPLICA_H

#include "daemon/mirror/skipped.h"
#include "daemon/mirror/store.h"

struct fsm_replica {
    fs_map *map; /* NULL: there is none */
    struct fsm_skipped skipped;
    uint64_t checksum; /* the sum of the hashes of the map's pairs, if nobody else has written */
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

/* Tries the changes that wait for room again. */
void fsm_replica_retry(struct fsm_replica *replica);

/* Says why a change is beyond fsd's limits. */
void fsm_replica_explain_unfit(const struct fsm_change *change, struct fsd_error *why);

/*
 * -EUCLEAN: that pair is neither in the map, nor the one that was skipped. Any other failure is the
 * library's.
 */
int fsm_replica_find(const struct fsm_replica *replica, const struct fsm_change *pair);

/* Shows visit each key from `from` on, skipped ones too, in order and until it returns false. */
int fsm_replica_walk(const struct fsm_replica *replica, struct fsm_key from,
                     bool (*visit)(void *arg, struct fsm_key key, size_t value_len), void *arg,
                     struct fsd_error *error);

/* Reads the whole map. -EUCLEAN: another program has written to it. */
int fsm_replica_verify(const struct fsm_replica *replica, struct fsd_error *error);

#endif
