/* How the daemon shows waiting clients that it is busy, not gone. */
#ifndef FSD_MEMORY_HEARTBEAT_H
#define FSD_MEMORY_HEARTBEAT_H

#include "shm/memory/layout.h"

/*
 * Long loops call this now and then. Clients look only for a change, so a lost update is harmless.
 */
FSI_INLINE void fsd_heartbeat(const struct fsi_segment *segment)
{
    _Atomic uint32_t *const heartbeat = &segment->header->heartbeat;

    atomic_store_explicit(heartbeat, atomic_load_explicit(heartbeat, memory_order_relaxed) + 1,
                          memory_order_relaxed);
}

#endif
