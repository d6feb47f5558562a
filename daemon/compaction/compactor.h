/*
 * The compactor carries out the planner's plan.
 *
 *   1. Wait a grace period, after which nobody starts to allocate in the draining spans.
 *   2. Pass through every map in key order, a slice at a time, and move the blocks that lie in
 *      them. A block does not say who refers to it, so only a pass can find that out.
 *   3. Wait for reclamation to free the old blocks and dissolve the spans.
 *
 * Values can be moved on every engine, and nodes and index blocks on those whose index has `move`.
 */
#ifndef FSD_COMPACTION_COMPACTOR_H
#define FSD_COMPACTION_COMPACTOR_H

#include "daemon/compaction/planner.h"
#include "daemon/index/slice.h"
#include "daemon/rows/mover.h"

enum fsd_compactor_phase {
    FSD_COMPACTOR_IDLE,
    FSD_COMPACTOR_MOVING,
    FSD_COMPACTOR_SETTLING,
};

struct fsd_compactor {
    const struct fsd_context *context;
    struct fsd_mover *mover;
    struct fsd_planner planner;
    enum fsd_compactor_phase phase;
    uint64_t grace;       /* the grace period that the phase waits for */
    uint32_t graces_left; /* that step 3 waits for after that one */
    uint64_t moved_ns;    /* when step 2 ended */
    bool has_map;
    struct fsi_handle handle;
    struct fsd_bookmark bookmark;
    struct fsd_slice slice;
    uint64_t compactions;
};

void fsd_compactor_init(struct fsd_compactor *compactor, const struct fsd_context *context,
                        struct fsd_mover *mover);
void fsd_compactor_release(struct fsd_compactor *compactor);

/* Starts on the plan that has just been made. False: it is empty. */
bool fsd_compactor_start(struct fsd_compactor *compactor);

/* Does a little work, passing `extra` more nodes. True: there is more that needs no waiting. */
bool fsd_compactor_step(struct fsd_compactor *compactor, size_t extra);

FSI_INLINE bool fsd_compactor_is_idle(const struct fsd_compactor *compactor)
{
    return compactor->phase == FSD_COMPACTOR_IDLE;
}

#endif
