/*
 * The evictor deletes the keys that the queues choose, ahead of need, and after any that have
 * expired. It keeps each cache a little below its limit, and all of them within a budget: seven
 * eighths of what the plain maps leave. The last eighth is for garbage and for the gaps in spans.
 * If writers lack memory all the same, relief has it shed more, and the budget then takes some
 * seconds to grow back.
 */
#ifndef FSD_CACHE_EVICTOR_H
#define FSD_CACHE_EVICTOR_H

#include "daemon/cache/shares.h"
#include "daemon/rows/adapter.h"

struct fsd_evictor {
    const struct fsd_context *context;
    struct fsd_adapter *adapter;
    uint64_t bytes;    /* of all the caches, as last seen */
    uint64_t budget;   /* as of the last survey */
    uint64_t slack;    /* what shedding has taken off that */
    uint64_t eased_ns; /* when the slack was last set or lessened */
    bool is_shedding;
    uint64_t shed_to; /* the budget meanwhile */
    uint64_t surveyed_ns;
    uint64_t survey_due_ns;
    uint64_t expiry_due_ns;
    uint64_t evicted; /* keys */
};

/* Cuts down the caches that have changed. True: there is more to do. */
bool fsd_evictor_step(struct fsd_evictor *evictor);

/* Has the next steps evict about so many bytes. False: the caches are empty. */
bool fsd_evictor_shed(struct fsd_evictor *evictor, uint64_t bytes);

FSI_INLINE bool fsd_evictor_has_caches(const struct fsd_evictor *evictor)
{
    return evictor->context->queues->caches.count > evictor->context->queues->spare_caches.count;
}

#endif
