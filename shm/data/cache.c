#include "shm/data/cache.h"

#include "shm/memory/change.h"
#include "shm/memory/refusal.h"

/* About what a row takes beyond its key and value, index included. */
#define ROW_BYTES 64U
/* A thread adds to a cache's `charged` in steps of between 1/512 and 1/256 of the limit. */
#define STEP_SHARE 256U

void fsi_cache_charge(const struct fsi_handle *handle, struct fsi_thread *thread, size_t bytes)
{
    struct fsi_header *const header = handle->segment->header;
    struct fsi_map *const map = handle->map;
    const uint64_t limit = atomic_load_explicit(&map->limit, memory_order_relaxed);

    /* The new row can be evicted, so a cached "store is full" no longer holds. */
    if (FSI_UNLIKELY(atomic_load_explicit(&header->refusal_until, memory_order_relaxed)))
        fsi_refusal_void(header);
    if (!limit)
        return;
    const uint64_t steps = UINT64_MAX << (63 - __builtin_clzll(limit / STEP_SHARE | 1));
    uint64_t *const stored = &fsi_fingers_for(thread, handle)->cached_bytes;
    const uint64_t due = ((*stored + ROW_BYTES + bytes) & steps) - (*stored & steps);
    *stored += ROW_BYTES + bytes;
    if (!due)
        return;

    const uint64_t charged = atomic_fetch_add(&map->charged, due) + due;
    const int64_t room = (int64_t)(atomic_load(&map->allowed) - charged);
    if (room < (int64_t)(limit / (2 * FSI_HEADROOM_SHARE)))
        fsi_daemon_wake(header, FSI_WAKEUP_NAPPING);
    if (room < 0)
        fsi_change_hold_back(thread);
}
