/*
 * What clients tell the daemon: a hint for each change, and requests for memory.
 *
 * A hint is posted inside the section that made the change, so the daemon has seen every hint that
 * names a block once it has drained the rings after a grace period. No call depends on the daemon:
 * each wait here is bounded, and a hint that finds no room is dropped in favour of a collection.
 */
#ifndef FSD_SHM_MEMORY_HINT_H
#define FSD_SHM_MEMORY_HINT_H

#include "shm/memory/thread.h"

/* Kept in the low bits of the map's reference, which its alignment leaves free. */
enum fsi_hint_kind {
    FSI_HINT_INSERTED,  /* `node` is new, with `added` as its value if that is a block */
    FSI_HINT_CHANGED,   /* the value of `node` went from `removed` to `added`; null is inline */
    FSI_HINT_REMOVED,   /* `node`, and its value `removed`, are unlinked but perhaps indexed */
    FSI_HINT_DISCARDED, /* `removed` was allocated and never published */
    FSI_HINT_KIND_MASK = 3,
    FSI_HINT_TIMED = 4,     /* the new value expires */
    FSI_HINT_INLINABLE = 8, /* the new value fits the pocket, which the old one has left */
    FSI_HINT_BITS = 15,
};

FSI_INLINE fsi_ref fsi_hint_map(const struct fsi_hint *hint)
{
    return (fsi_ref){hint->map_and_kind & ~(uint32_t)FSI_HINT_BITS};
}

/* Wakes the adapting thread if it sleeps at least that deeply. */
void fsi_bell_ring(struct fsi_header *header, enum fsi_bell depth);

void fsi_hint_prepare_slowly(struct fsi_thread *thread);

/* Comes before a writing section, since it may wait for the daemon to drain the ring. */
FSI_INLINE void fsi_hint_prepare(struct fsi_thread *thread)
{
    const uint32_t posted = atomic_load_explicit(&thread->slot->posted, memory_order_relaxed);

    if (FSI_UNLIKELY((int32_t)(thread->ring_limit - posted) <= 0))
        fsi_hint_prepare_slowly(thread);
}

void fsi_hint_post(struct fsi_thread *thread, struct fsi_hint hint);

/*
 * Hands back a block that was never published; null is ignored. A client must not free it itself.
 * The block might be on the collector's roll, and the collector would then free it again after it
 * was reused.
 */
void fsi_hint_discard(struct fsi_thread *thread, fsi_ref block);

/*
 * For a write that has found no memory `failures` times, and has left its section. Asks the daemon
 * to free all it can, and waits for that. True: the write is worth another try.
 */
bool fsi_hint_await_memory(struct fsi_thread *thread, uint32_t failures);

#endif
