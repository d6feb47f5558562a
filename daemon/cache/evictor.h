/*
 * The evictor deletes keys from caches before writers run out of room, and the queues (queues.h)
 * choose which keys. It keeps each cache a little below its limit, and all caches together within a
 * budget: seven eighths of the room that the plain maps leave.
 *
 * If writers lack memory all the same, direct reclaim takes some of the budget away. The budget
 * grows back over some seconds, so that the same shortage does not return at once.
 */
#ifndef FSD_CACHE_EVICTOR_H
#define FSD_CACHE_EVICTOR_H

#include "daemon/cache/shares.h"
#include "daemon/task/context.h"

struct fsd_evictor {
    const struct fsd_context *context;

    /* The rest starts as zero. */
    uint64_t bytes;  /* of all the caches, as last seen */
    uint64_t budget; /* as last worked out */
    struct fsd_throttle budgeting;
    uint64_t
        withheld_bytes; /* what direct reclaim has taken off the budget, and is yet to return */
    struct fsd_throttle returning;
    bool is_cutting;       /* it is evicting for direct reclaim */
    uint64_t cut_to_bytes; /* the total size at which that eviction stops */
    uint64_t evicted;      /* keys */
};

/* Evicts from the caches that have changed and are too large. */
fsd_when fsd_evictor_step(struct fsd_evictor *evictor);

/* Evicts up to FSD_INDEX_GROUP nodes of one cache, whatever their places in the queues. */
void fsd_evictor_evict(struct fsd_evictor *evictor, const struct fsi_handle *handle,
                       const fsi_ref *nodes, size_t count);

/* Makes the next steps evict about `bytes`. `is_cutting` stays true until they have. */
void fsd_evictor_cut(struct fsd_evictor *evictor, uint64_t bytes);

/* Whether any cache that is not dropped has a row. */
bool fsd_evictor_has_rows(const struct fsd_evictor *evictor);

/* Whether the caches use most of their budget. */
bool fsd_evictor_is_full(const struct fsd_evictor *evictor);

#endif
