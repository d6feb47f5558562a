/*
 * The record that a client posts in its ring for each change that it makes, for the daemon to
 * apply.
 *
 * A record is posted inside the section that made the change. So once the daemon has drained the
 * rings after a grace period, it has seen every record that names a block, or else the block is
 * protected by a hazard pointer.
 *
 * A writer waits for the daemon if its own ring is full. It also waits if all rings together hold a
 * few milliseconds of work and it has a batch of records in its own. That keeps each of the
 * daemon's rounds short however many writers there are, and one that writes little never waits for
 * others.
 *
 * No call depends on the daemon. The wait is bounded, and a record that finds no room is dropped,
 * which the collector makes up for.
 */
#ifndef FSD_SHM_MEMORY_CHANGE_H
#define FSD_SHM_MEMORY_CHANGE_H

#include "shm/memory/wakeup.h"

/*
 * Kept in the low bits of the map's reference, which its alignment leaves free. For an insert or a
 * removal, `other` is null or the leaf in which the writer looked the key up. That spares the
 * daemon the same search. A change without a node is one of the map's limit.
 */
enum fsi_change_kind {
    FSI_CHANGE_INSERTED,    /* `node` is new, with `blob` as its value if that is a block */
    FSI_CHANGE_OVERWRITTEN, /* the value of `node` went from `blob` to `other`; null is inline */
    FSI_CHANGE_REMOVED,     /* `node`, and its value `blob`, are unlinked but perhaps indexed */
    FSI_CHANGE_DISCARDED,   /* `blob` is a block that was allocated and never published */
    FSI_CHANGE_KIND_MASK = 3,
    FSI_CHANGE_TIMED = 4,   /* the new value expires */
    FSI_CHANGE_VACATED = 8, /* the old value was in the inline area */
    FSI_CHANGE_LINKED =
        16, /* the removed node may still be linked, and the daemon is to see to it */
    FSI_CHANGE_BITS = 31,
};

FSI_INLINE fsi_ref fsi_change_map(const struct fsi_change *change_record)
{
    return (fsi_ref){change_record->map_and_kind & ~(uint32_t)FSI_CHANGE_BITS};
}

void fsi_change_prepare_slowly(struct fsi_thread *thread);

/* Comes before a writing section, since it may wait for the daemon to drain the ring. */
FSI_INLINE void fsi_change_prepare(struct fsi_thread *thread)
{
    const uint32_t posted = atomic_load_explicit(&thread->slot->posted, memory_order_relaxed);

    if (FSI_UNLIKELY((int32_t)(thread->ring_limit - posted) <= 0))
        fsi_change_prepare_slowly(thread);
}

/* Makes the next fsi_change_prepare() wait for the daemon, however few records are in the ring. */
FSI_INLINE void fsi_change_hold_back(struct fsi_thread *thread)
{
    thread->is_held_back = true;
    thread->ring_limit = atomic_load_explicit(&thread->slot->posted, memory_order_relaxed);
}

void fsi_change_post(struct fsi_thread *thread, struct fsi_change change_record);

#endif
