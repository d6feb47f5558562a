/*
 * The arranger lays the nodes and leaves of a wide map out in key order, so that a scan reads
 * memory that lies side by side. Nodes start out in the order of their inserts, which may be any.
 *
 * That costs a move for each node, and for a while twice their memory. So it is done only for a map
 * that has had many inserts and then a long scan, while writers pause and the store has room.
 */
#ifndef FSD_COMPACTION_ARRANGER_H
#define FSD_COMPACTION_ARRANGER_H

#include "daemon/compaction/shrinker.h"

struct fsd_arranger {
    struct fsd_mover *mover;
    struct fsd_shrinker *shrinker;
    bool started;   /* on the handle's map */
    bool has_moved; /* since the shrinker was last told */
    struct fsi_handle handle;
    struct fsd_bookmark bookmark;
    struct fsi_bound from;           /* the key at which it goes on */
    uint32_t spans[FSI_CLASS_COUNT]; /* that it is filling */
};

/* Does a bounded amount of work. True: there is more that needs no waiting. */
bool fsd_arranger_step(struct fsd_arranger *arranger);

/* Whether it is in the middle of a map, and writers let it go on. */
bool fsd_arranger_is_moving(const struct fsd_arranger *arranger);

FSI_INLINE bool fsd_arranger_is_idle(const struct fsd_arranger *arranger)
{
    return !atomic_load(&arranger->mover->context->segment->header->order_wanted);
}

#endif
