/*
 * The reorganizer makes reads of a wide map faster while nobody writes, in one walk that does two
 * things.
 *
 * It packs the leaves of a map that has had as many deletes as it has entries. Keeping them full
 * under the writes would cost the adapting thread more than it saves the readers.
 *
 * And it lays a map's nodes and leaves out in key order, so that a scan reads memory that lies side
 * by side. That costs a move for each node, and for a while twice their memory. So it is done only
 * for a map that has had many inserts and then a long scan, and only if the store has the room.
 */
#ifndef FSD_COMPACTION_REORGANIZER_H
#define FSD_COMPACTION_REORGANIZER_H

#include "daemon/compaction/trigger.h"

struct fsd_reorganizer {
    const struct fsd_context *context;
    struct fsd_mover *mover;
    struct fsd_compaction_trigger *trigger;

    /* The rest starts as zero. */
    struct fsd_walk walk;
    bool packs; /* this and the next: what it does to the current map */
    bool orders;
    bool has_moved;                  /* this walk has moved some node */
    struct fsi_bound packed_to;      /* the key at which packing goes on */
    uint32_t spans[FSI_CLASS_COUNT]; /* for each size class, the one that copies are filling */
};

fsd_when fsd_reorganizer_step(struct fsd_reorganizer *reorganizer);

FSI_INLINE bool fsd_reorganizer_is_idle(const struct fsd_reorganizer *reorganizer)
{
    return !fsd_walk_is_under_way(&reorganizer->walk) && !reorganizer->has_moved &&
           !atomic_load(&reorganizer->context->segment->header->order_wanted);
}

#endif
