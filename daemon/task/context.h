/*
 * What the adapting thread gives each of its tasks.
 *
 * A task is a struct with a step function. The scheduler calls a step at most once in a round. A
 * step does a bounded amount of work, or none, and returns when the task next wants a round. A task
 * that waits for a grace period, or for what a client does, returns FSD_NEVER, since both bring a
 * round.
 */
#ifndef FSD_TASK_CONTEXT_H
#define FSD_TASK_CONTEXT_H

#include "daemon/base/tunables.h"
#include "daemon/index/allocator.h"
#include "daemon/memory/reclaim.h"

/* A time on the monotonic clock, in nanoseconds, or one of these. */
typedef uint64_t fsd_when;
#define FSD_NOW ((fsd_when)0)
#define FSD_NEVER ((fsd_when)UINT64_MAX)

struct fsd_adapter;
struct fsd_queues;

/* Only the scheduler writes this struct. Tasks change its parts through their own functions. */
struct fsd_context {
    const struct fsi_segment *segment;
    enum fsi_vector vector;
    struct fsi_thread *thread; /* the adapting thread's slot, ring and fingers */
    struct fsd_reclaim *reclaim;
    struct fsd_index_allocator *allocator;
    struct fsd_queues *queues;
    struct fsd_adapter *adapter;
    void (*apply_own_changes)(struct fsd_adapter *adapter);

    /* These describe the round. */
    uint64_t now_ns;
    uint64_t last_change_ns; /* the start of the last round in which any change was applied */
    size_t changes;          /* how many change records this round drained */
    bool is_short;           /* a writer has lacked memory lately */
    bool is_tight;           /* few pages are free */
};

FSI_INLINE void fsd_context_open_map(const struct fsd_context *context, fsi_ref map,
                                     struct fsi_handle *handle)
{
    FSD_ASSERT_ADAPTING_THREAD(context->reclaim);
    fsi_handle_init(handle, context->segment, map, context->vector);
}

/* How many rows a step may handle in this round. */
FSI_INLINE size_t fsd_context_step_rows(const struct fsd_context *context)
{
    return FSD_STEP_ROWS + context->changes;
}

/*
 * Returns FSD_NOW if nobody has written for `idle_ns`, or else the earliest time at which that
 * could be true.
 */
FSI_INLINE fsd_when fsd_context_when_idle(const struct fsd_context *context, uint64_t idle_ns)
{
    return context->now_ns - context->last_change_ns >= idle_ns ? FSD_NOW
                                                                : context->last_change_ns + idle_ns;
}

FSI_INLINE bool fsd_context_is_stalled(const struct fsd_context *context)
{
    return fsd_reclaim_stalled_ns(context->reclaim, context->now_ns) >= FSD_STALLED_NS;
}

/*
 * A task deletes keys as a client does, which posts change records in the thread's own ring. It
 * calls this after each FSD_OWN_CHANGES deletes and at the end of its step, so that the ring never
 * fills.
 */
FSI_INLINE void fsd_context_apply_own_changes(const struct fsd_context *context)
{
    context->apply_own_changes(context->adapter);
}
#define FSD_OWN_CHANGES (FSI_RING_CHANGES / 4)

#endif
