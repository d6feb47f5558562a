#include "daemon/collection/trigger.h"

#include "daemon/memory/census.h"

static bool has_many_misfits(const struct fsd_sweep_trigger *trigger)
{
    return trigger->inliner->misfits * FSD_MISFIT_BYTES >=
           trigger->collector->context->segment->max_bytes / FSD_NEARLY_FULL_SHARE;
}

/* The sweep finds the misfit rows again, so their count starts afresh. */
static void request(struct fsd_sweep_trigger *trigger, enum fsd_cause cause)
{
    struct fsd_collector *const collector = trigger->collector;

    if (collector->context->is_tight)
        trigger->inliner->misfits = 0;
    fsd_collector_request(collector, cause);
    trigger->throttle.ready_ns =
        collector->context->now_ns + fsd_pace_pause_ns(FSD_RETRY_SWEEP_PACE, collector->took_ns);
}

/* A tree that was refused memory comes before a hash index, which a map can do without. */
static bool grant_room_to_rebuild(const struct fsd_collector *collector)
{
    struct fsd_index_allocator *const allocator = collector->context->allocator;
    const uint64_t room =
        fsd_free_bytes_beyond(collector->context->segment, FSD_REBUILD_SPARES_SHARE);

    if (fsd_collector_index_was_refused(collector) || room < allocator->wished_bytes)
        return false;
    fsd_index_allocator_grant(allocator, room);
    return true;
}

fsd_when fsd_sweep_trigger_step(struct fsd_sweep_trigger *trigger)
{
    struct fsd_collector *const collector = trigger->collector;
    const struct fsd_context *const context = collector->context;

    if (collector->phase != FSD_COLLECTOR_IDLE || collector->due)
        return FSD_NEVER;
    fsd_index_allocator_grant(context->allocator, 0);
    const fsd_when recount =
        fsd_collector_has_unfinished_work(collector)
            ? fsd_context_when_idle(context,
                                    fsd_pace_pause_ns(FSD_RECOUNT_PACE, collector->took_ns))
            : FSD_NEVER;
    const bool may_retry = fsd_throttle_is_ready(trigger->throttle, context->now_ns);
    const bool has_new_writes = context->last_change_ns > collector->began_ns;

    if (recount == FSD_NOW ||
        (may_retry && ((fsd_collector_index_was_refused(collector) && has_new_writes) ||
                       (context->is_tight && has_many_misfits(trigger)) ||
                       (context->allocator->wished_bytes && grant_room_to_rebuild(collector))))) {
        request(trigger, FSD_CAUSE_UPKEEP);
        return FSD_NOW;
    }
    return recount;
}

uint64_t fsd_sweep_trigger_for_writer(struct fsd_sweep_trigger *trigger, uint64_t lacking_bytes)
{
    struct fsd_collector *const collector = trigger->collector;

    fsd_collector_poll(collector);
    if (lacking_bytes && (fsd_collector_index_may_shrink(collector) || has_many_misfits(trigger)))
        request(trigger, FSD_CAUSE_STARVED);
    /* Dead writers leak little, and in a full store a sweep for each would make refusals slow. */
    return fsd_collector_pending(
        collector,
        FSD_CAUSE_LOSS | FSD_CAUSE_DROP | FSD_CAUSE_STARVED |
            (fsd_collector_leak_bound(collector) >= lacking_bytes ? FSD_CAUSE_DEATH : 0));
}
