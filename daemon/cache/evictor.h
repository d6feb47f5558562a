/*
 * The evictor deletes the keys that the queues choose, ahead of need. It keeps each cache a little
 * below its limit, and all of them within a budget: seven eighths of what the plain maps leave.
 *
 * If writers lack memory all the same, direct reclaim takes some of the budget away. That grows
 * back over some seconds, so that the same shortage does not return at once.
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
    bool is_cutting;       /* for direct reclaim, */
    uint64_t cut_to_bytes; /* and down to this */
    uint64_t evicted;      /* keys */
};

/* Cuts down the caches that have changed. */
fsd_when fsd_evictor_step(struct fsd_evictor *evictor);

/* Evicts up to FSD_INDEX_GROUP nodes of one cache, whatever their places in the queues. */
void fsd_evictor_evict(struct fsd_evictor *evictor, const struct fsi_handle *handle,
                       const fsi_ref *nodes, size_t count);

/* Has the next steps evict about so many bytes. `is_cutting` is true until they have. */
void fsd_evictor_cut(struct fsd_evictor *evictor, uint64_t bytes);

/* Whether any cache that is not dropped has a row. */
bool fsd_evictor_has_rows(const struct fsd_evictor *evictor);

/* Whether the caches use most of their budget. */
bool fsd_evictor_is_full(const struct fsd_evictor *evictor);

#endif
