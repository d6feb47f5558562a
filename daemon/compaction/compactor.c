#include "daemon/compaction/compactor.h"

#include "daemon/index/index.h"

void fsd_compactor_init(struct fsd_compactor *compactor, const struct fsd_context *context,
                        struct fsd_mover *mover)
{
    *compactor = (struct fsd_compactor){.context = context, .mover = mover};
    fsd_planner_init(&compactor->planner, context);
}

void fsd_compactor_release(struct fsd_compactor *compactor)
{
    fsd_walk_end(&compactor->walk);
    fsd_planner_release(&compactor->planner);
}

bool fsd_compactor_start(struct fsd_compactor *compactor, enum fsd_plan_kind kind)
{
    FSI_ASSERT(fsd_compactor_is_idle(compactor));
    if (!compactor->planner.spans.count)
        return false;
    compactor->kind = kind;
    compactor->phase = FSD_COMPACTOR_WAITING;
    compactor->grace = fsd_reclaim_request(compactor->context->reclaim);
    return true;
}

static bool lower(struct fsd_compactor *compactor)
{
    fsd_planner_lower(&compactor->planner, 0);
    return fsd_compactor_start(compactor, FSD_PLAN_LOWER);
}

static bool slide(struct fsd_compactor *compactor, uint32_t pages)
{
    fsd_planner_slide(&compactor->planner, pages);
    return fsd_compactor_start(compactor, FSD_PLAN_SLIDE);
}

/*
 * Lowering comes first, since it frees the most. But while clients write it always finds something
 * to move, whether or not that helps, so the next time a slide comes first.
 */
bool fsd_compactor_make_room(struct fsd_compactor *compactor, uint32_t pages, bool is_again,
                             bool may_slide)
{
    if (!fsd_compactor_is_idle(compactor))
        return true;
    fsd_planner_survey(&compactor->planner, !is_again);
    if (is_again)
        return slide(compactor, pages) || lower(compactor);
    return lower(compactor) || (may_slide && slide(compactor, pages));
}

static void note_if_draining(void *arg, fsi_ref block)
{
    struct fsd_compactor *const compactor = arg;

    if (fsd_block_is_draining(compactor->context->segment, block))
        fsd_planner_note_unmovable(&compactor->planner, block);
}

static fsi_ref move_row(void *arg, const struct fsd_walk *walk, const struct fsi_place *place)
{
    struct fsd_compactor *const compactor = arg;

    if (!fsd_index_of(walk->handle.engine)->move)
        note_if_draining(compactor, place->at);
    return fsd_mover_move_row(compactor->mover, &walk->handle, place);
}

static void move_index(void *arg, const struct fsd_walk *walk)
{
    const struct fsd_index *const index = fsd_index_of(walk->handle.engine);

    if (index->move)
        index->move(walk->context->allocator, &walk->handle, &walk->slice);
    else if (index->reach)
        index->reach(&walk->handle, &walk->slice,
                     &(struct fsd_block_visitor){note_if_draining, arg});
}

static const struct fsd_visitor visitor = {.row = move_row, .slice = move_index};

/*
 * Step 3. It waits a little for protected blocks, since a client that is merely slow soon gives
 * them up.
 */
static void settle(struct fsd_compactor *compactor)
{
    const struct fsd_context *const context = compactor->context;
    struct fsd_planner *const planner = &compactor->planner;

    if (context->now_ns - compactor->moved_ns < FSD_HAZARD_PATIENCE_NS &&
        fsd_planner_is_held_up(planner)) {
        compactor->grace = fsd_reclaim_schedule(context->reclaim);
        return;
    }
    if (fsd_planner_is_dissolving(planner)) {
        compactor->grace = fsd_reclaim_request(context->reclaim);
        return;
    }
    const bool is_whole = fsd_planner_finish(planner);
    compactor->has_joined_gaps =
        is_whole && (compactor->kind == FSD_PLAN_SLIDE ||
                     (compactor->kind == FSD_PLAN_LEAVE_RESERVE && compactor->has_joined_gaps));
    compactor->phase = FSD_COMPACTOR_IDLE;
    compactor->compactions++;
    if (compactor->kind == FSD_PLAN_SLIDE) {
        fsd_planner_survey(planner, false);
        fsd_planner_lower(planner, fsi_client_pages(context->segment));
        fsd_compactor_start(compactor, FSD_PLAN_LEAVE_RESERVE);
    }
}

fsd_when fsd_compactor_step(struct fsd_compactor *compactor)
{
    const struct fsd_context *const context = compactor->context;

    /* During a stall nothing is freed, so moving would only take up more memory. */
    if (fsd_compactor_is_idle(compactor) || context->reclaim->passed < compactor->grace ||
        fsd_context_is_stalled(context))
        return FSD_NEVER;
    if (compactor->phase == FSD_COMPACTOR_SETTLING) {
        settle(compactor);
        return fsd_compactor_is_idle(compactor) ? FSD_NOW : FSD_NEVER;
    }
    if (compactor->phase == FSD_COMPACTOR_WAITING)
        fsd_walk_begin(&compactor->walk, context, false);
    compactor->phase = FSD_COMPACTOR_MOVING;
    if (!fsd_walk_step(&compactor->walk, &visitor, compactor)) {
        fsd_walk_end(&compactor->walk);
        compactor->phase = FSD_COMPACTOR_SETTLING;
        compactor->grace = fsd_reclaim_request_all(context->reclaim);
        compactor->moved_ns = context->now_ns;
    }
    return FSD_NOW;
}
