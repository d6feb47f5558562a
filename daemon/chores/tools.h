/* What the adapting thread lends to every chore. */
#ifndef FSD_CHORES_TOOLS_H
#define FSD_CHORES_TOOLS_H

#include "daemon/cache/queues.h"
#include "daemon/index/supply.h"
#include "daemon/memory/reclaim.h"

/*
 * A chore only reads this struct, and changes what it points to through that part's own functions.
 */
struct fsd_tools {
    const struct fsi_segment *segment;
    enum fsi_vector vector;
    struct fsi_thread *thread; /* the adapting thread's slot, ring and fingers */
    struct fsd_reclaim *reclaim;
    struct fsd_supply *supply;
    struct fsd_queues *queues;
    uint64_t now_ns;       /* monotonic, as of the start of this round */
    uint64_t last_hint_ns; /* the start of the last round that had hints */
};

FSI_INLINE void fsd_tools_open_map(const struct fsd_tools *tools, fsi_ref map,
                                   struct fsi_handle *handle)
{
    fsi_handle_init(handle, tools->segment, map, tools->vector);
}

/* How long no round has begun with hints. */
FSI_INLINE uint64_t fsd_lull_ns(const struct fsd_tools *tools)
{
    return tools->now_ns - tools->last_hint_ns;
}

#endif
