/*
 * The shares say how much each cache may hold when together they exceed the room that the plain
 * maps leave them.
 *
 * Caches with a limit come first, and those without get the rest, though never less than a
 * sixteenth. Within each kind the largest are cut down to the same size, so a busy cache takes
 * nothing from one that is smaller.
 */
#ifndef FSD_CACHE_SHARES_H
#define FSD_CACHE_SHARES_H

#include "daemon/cache/queues.h"

/* The most that any one cache of each kind may take. */
struct fsd_shares {
    uint64_t limited;
    uint64_t unlimited;
};

#define FSD_NO_SHARES ((struct fsd_shares){UINT64_MAX, UINT64_MAX})

/* The largest shares with which all the caches, as last seen, take at most so many bytes. */
struct fsd_shares fsd_shares_within(const struct fsd_queues *queues, uint64_t bytes);

/* The size that a cache is to be cut down to, by its share and by its own limit. */
uint64_t fsd_cache_target(const struct fsd_cache *cache, struct fsd_shares shares);

#endif
