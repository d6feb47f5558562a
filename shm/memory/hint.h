/*
 * The hint that a client gives the daemon for each change.
 *
 * A hint is posted inside the section that made the change, so the daemon has seen every hint that
 * names a block once it has drained the rings after a grace period, or else the block is pinned. No
 * call depends on the daemon: the wait here is bounded, and a hint that finds no room is dropped in
 * favour of a collection.
 */
#ifndef FSD_SHM_MEMORY_HINT_H
#define FSD_SHM_MEMORY_HINT_H

#include "shm/memory/bell.h"

/*
 * Kept in the low bits of the map's reference, which its alignment leaves free. For an insert or a
 * removal, `other` is null or the leaf in which the writer looked the key up. That spares the
 * daemon the same search. A change without a node is one of the map's limit.
 */
enum fsi_hint_kind {
    FSI_HINT_INSERTED,  /* `node` is new, with `blob` as its value if that is a block */
    FSI_HINT_CHANGED,   /* the value of `node` went from `blob` to `other`; null is inline */
    FSI_HINT_REMOVED,   /* `node`, and its value `blob`, are unlinked but perhaps indexed */
    FSI_HINT_DISCARDED, /* `blob` is a block that was allocated and never published */
    FSI_HINT_KIND_MASK = 3,
    FSI_HINT_TIMED = 4,   /* the new value expires */
    FSI_HINT_VACATED = 8, /* the old value was in the pocket */
    FSI_HINT_LINKED = 16, /* the removed node may still be linked, and the daemon is to see to it */
    FSI_HINT_BITS = 31,
};

FSI_INLINE fsi_ref fsi_hint_map(const struct fsi_hint *hint)
{
    return (fsi_ref){hint->map_and_kind & ~(uint32_t)FSI_HINT_BITS};
}

void fsi_hint_prepare_slowly(struct fsi_thread *thread);

/* Comes before a writing section, since it may wait for the daemon to drain the ring. */
FSI_INLINE void fsi_hint_prepare(struct fsi_thread *thread)
{
    const uint32_t posted = atomic_load_explicit(&thread->slot->posted, memory_order_relaxed);

    if (FSI_UNLIKELY((int32_t)(thread->ring_limit - posted) <= 0))
        fsi_hint_prepare_slowly(thread);
}

/* Has the next fsi_hint_prepare() wait for the daemon, however few hints are in the ring. */
FSI_INLINE void fsi_hint_hold_back(struct fsi_thread *thread)
{
    thread->is_held_back = true;
    thread->ring_limit = atomic_load_explicit(&thread->slot->posted, memory_order_relaxed);
}

void fsi_hint_post(struct fsi_thread *thread, struct fsi_hint hint);

/*
 * Hands back a block that was never published; null is ignored. A client must not free it itself.
 * The block might be on the collector's roll, and the collector would then free it again after it
 * was reused.
 */
void fsi_hint_discard(struct fsi_thread *thread, fsi_ref block);

#endif
