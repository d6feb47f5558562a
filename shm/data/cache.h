/*
 * A client's part in a cache: it marks the nodes that it hits, and does not run far ahead of the
 * daemon, which evicts (daemon/cache/evictor.h).
 *
 * Writers add the bytes that they store to the map's `charged`. They do so in large steps, so that
 * they seldom write that cache line. The daemon keeps `allowed` ahead of `charged` by the room that
 * is left. A writer that takes `charged` past `allowed` waits for the daemon before its next write.
 */
#ifndef FSD_SHM_DATA_CACHE_H
#define FSD_SHM_DATA_CACHE_H

#include "shm/data/map.h"

/* The daemon keeps this part of a limit free, for writers to fill before it evicts again. */
#define FSI_HEADROOM_SHARE 32U

/* Marks a protected node of a cache as recently used. Further hits then write nothing. */
FSI_INLINE void fsi_cache_mark_hit(const struct fsi_segment *segment, fsi_ref ref)
{
    if (!(atomic_load_explicit(&fsi_node_at(segment->heap, ref)->flags, memory_order_relaxed) &
          FSI_NODE_HIT))
        atomic_fetch_or(&fsi_node_at(fsi_writable_heap(segment), ref)->flags, FSI_NODE_HIT);
}

/* Records a hit on a protected node, if its map is a cache. */
FSI_INLINE void fsi_note_hit(const struct fsi_handle *handle, fsi_ref ref)
{
    FSI_ASSERT(fsi_is_protected(ref));
    if (FSI_UNLIKELY(handle->is_cache))
        fsi_cache_mark_hit(handle->segment, ref);
}

/* A writer calls this after it has stored a key and a value of so many bytes in a cache. */
void fsi_cache_charge(const struct fsi_handle *handle, struct fsi_thread *thread, size_t bytes);

#endif
