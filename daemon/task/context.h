/* What the adapting thread lends to every task. */
#ifndef FSD_TASK_CONTEXT_H
#define FSD_TASK_CONTEXT_H

#include "daemon/cache/queues.h"
#include "daemon/index/allocator.h"
#include "daemon/memory/reclaim.h"

/*
 * A task only reads this struct, and changes what it points to through that part's own functions.
 */
struct fsd_context {
    const struct fsi_segment *segment;
    enum fsi_vector vector;
    struct fsi_thread *thread; /* the adapting thread's slot, ring and fingers */
    struct fsd_reclaim *reclaim;
    struct fsd_index_allocator *allocator;
    struct fsd_queues *queues;
    uint64_t now_ns;         /* monotonic, as of the start of this round */
    uint64_t last_change_ns; /* the start of the last round that had change records */
};

FSI_INLINE void fsd_context_open_map(const struct fsd_context *context, fsi_ref map,
                                     struct fsi_handle *handle)
{
    fsi_handle_init(handle, context->segment, map, context->vector);
}

/* How long no round has begun with change records. */
FSI_INLINE uint64_t fsd_lull_ns(const struct fsd_context *context)
{
    return context->now_ns - context->last_change_ns;
}

#endif
