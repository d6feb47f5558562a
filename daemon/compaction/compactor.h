/*
 * The compactor empties the spans that the planner has chosen, so that their pages become free.
 *
 *   1. Wait a grace period, after which nobody starts to allocate in the draining spans.
 *   2. Walk every map, and move the blocks that lie in those spans. A block does not say who refers
 *      to it, so only a walk can find that out.
 *   3. Wait for reclamation to free the old blocks and dissolve the spans.
 *
 * Values can be moved on every engine, and nodes and index blocks on those whose index has `move`.
 */
#ifndef FSD_COMPACTION_COMPACTOR_H
#define FSD_COMPACTION_COMPACTOR_H

#include "daemon/compaction/planner.h"
#include "daemon/rows/mover.h"
#include "daemon/task/walk.h"

enum fsd_compactor_phase {
    FSD_COMPACTOR_IDLE,
    FSD_COMPACTOR_WAITING,
    FSD_COMPACTOR_MOVING,
    FSD_COMPACTOR_SETTLING,
};

/* A slide may put blocks in the reserve, so a second plan follows it and takes them out again. */
enum fsd_plan_kind {
    FSD_PLAN_LOWER,
    FSD_PLAN_SLIDE,
    FSD_PLAN_LEAVE_RESERVE,
};

struct fsd_compactor {
    const struct fsd_context *context;
    struct fsd_mover *mover;
    struct fsd_planner planner;
    enum fsd_plan_kind kind;
    enum fsd_compactor_phase phase;
    uint64_t grace;    /* the grace period that the phase waits for */
    uint64_t moved_ns; /* when step 2 ended */
    struct fsd_walk walk;
    bool has_joined_gaps; /* the last compaction was a slide that went as planned */
    uint64_t compactions;
};

void fsd_compactor_init(struct fsd_compactor *compactor, const struct fsd_context *context,
                        struct fsd_mover *mover);
void fsd_compactor_release(struct fsd_compactor *compactor);

/* Starts on the plan that has just been made. Returns false if the plan is empty. */
bool fsd_compactor_start(struct fsd_compactor *compactor, enum fsd_plan_kind kind);

/*
 * Makes and starts a plan for a writer that needs so many free pages in a row, unless one is under
 * way. `is_again` says that an earlier one was not enough. Returns false if no plan would move
 * anything.
 */
bool fsd_compactor_make_room(struct fsd_compactor *compactor, uint32_t pages, bool is_again,
                             bool may_slide);

fsd_when fsd_compactor_step(struct fsd_compactor *compactor);

FSI_INLINE bool fsd_compactor_is_idle(const struct fsd_compactor *compactor)
{
    return compactor->phase == FSD_COMPACTOR_IDLE;
}

FSI_INLINE bool fsd_compactor_is_sliding(const struct fsd_compactor *compactor)
{
    return !fsd_compactor_is_idle(compactor) && compactor->kind != FSD_PLAN_LOWER;
}

#endif
