#include "daemon/maintenance/scheduler.h"

#include "daemon/memory/census.h"

size_t fsd_scheduler_drain(struct fsd_maintenance *maintenance)
{
    const size_t changes = fsd_adapter_drain(&maintenance->adapter);

    if (changes)
        maintenance->context.last_change_ns = maintenance->context.now_ns;
    return changes;
}

/* Whether waiting for a slow client is costly now. */
static bool needs_memory_soon(const struct fsd_maintenance *maintenance)
{
    return maintenance->context.is_short ||
           maintenance->reclaim.pending_bytes - maintenance->reclaim.pinned_bytes >=
               maintenance->segment->max_bytes / FSD_PENDING_SHARE;
}

static void describe_round(struct fsd_maintenance *maintenance)
{
    struct fsd_context *const context = &maintenance->context;

    context->now_ns = fsi_monotonic_ns();
    atomic_store_explicit(&maintenance->alive_ns, context->now_ns, memory_order_relaxed);
    context->is_short = fsd_direct_reclaim_is_short(&maintenance->direct_reclaim);
    if (fsd_throttle_is_ready(maintenance->tightness, context->now_ns)) {
        context->is_tight = !fsd_free_bytes_beyond(context->segment, FSD_TIGHT_SHARE);
        fsd_throttle_charge(&maintenance->tightness, FSD_TIGHT_PACE, context->now_ns);
    }
    context->is_tight |= context->is_short;
}

/* These tasks only react to what they find in a round, so they never ask for the next one. */
static void look_after_clients(struct fsd_maintenance *maintenance)
{
    const uint64_t now_ns = maintenance->context.now_ns;

    fsd_reaper_step(&maintenance->reaper, now_ns);
    fsd_ejector_step(&maintenance->ejector, now_ns,
                     fsd_reclaim_stalled_ns(&maintenance->reclaim, now_ns),
                     needs_memory_soon(maintenance));
    fsd_stalls_step(&maintenance->stalls, now_ns);
}

/* A new background task goes here. The order matters only where a comment says so. */
static fsd_when run_tasks(struct fsd_maintenance *maintenance)
{
    fsd_when next = FSD_NEVER;

    /* Expiry comes before eviction, so that a cache loses its expired keys before any other. */
    if (maintenance->queues.changed.count)
        fsd_expiry_hurry_if_cheap(&maintenance->expiry);
    next = fsi_min(next, fsd_expiry_step(&maintenance->expiry));
    next = fsi_min(next, fsd_evictor_step(&maintenance->evictor));
    next = fsi_min(next, fsd_evacuator_step(&maintenance->evacuator));
    next = fsi_min(next, fsd_sweep_trigger_step(&maintenance->sweep_trigger));
    next = fsi_min(next, fsd_collector_step(&maintenance->collector));
    next = fsi_min(next, fsd_compactor_step(&maintenance->compactor));
    const fsd_when reorganizer = fsd_reorganizer_step(&maintenance->reorganizer);
    /*
     * Start no background compaction while writers wait for memory, since they may need the
     * compactor, or while the reorganizer has work that it can do.
     */
    if (fsd_direct_reclaim_is_idle(&maintenance->direct_reclaim) &&
        !(fsd_walk_is_under_way(&maintenance->reorganizer.walk) &&
          fsd_context_when_idle(&maintenance->context, FSD_IDLE_NS) == FSD_NOW))
        next = fsi_min(next, fsd_compaction_trigger_step(&maintenance->compaction_trigger));
    return fsi_min(next, reorganizer);
}

fsd_when fsd_scheduler_run_round(struct fsd_maintenance *maintenance)
{
    struct fsd_context *const context = &maintenance->context;
    struct fsd_reclaim *const reclaim = &maintenance->reclaim;
    const uint64_t applied = maintenance->adapter.applied;

    describe_round(maintenance);

    /* 1. See whether the grace period's sections have ended, and read the hazard pointers. */
    const bool has_passed = fsd_reclaim_poll(reclaim, fsd_ejector_is_sure(&maintenance->ejector));
    if (has_passed)
        fsd_watermark_renew_marks(&maintenance->watermark);
    look_after_clients(maintenance);

    /* 2. Drain the rings. This follows the poll, so that no record of those sections is left. */
    context->changes = fsd_scheduler_drain(maintenance);

    /* 3. Run the tasks. The collector learns here of deaths and lost records. */
    fsd_when next = run_tasks(maintenance);
    if (maintenance->adapter.applied != applied)
        context->last_change_ns = context->now_ns;
    fsd_mailbox_serve(&maintenance->mailbox);

    /* 4. Move the watermark. This follows the collector, so that it never passes a lost record. */
    fsd_watermark_step(&maintenance->watermark, has_passed, maintenance->adapter.applied);

    /* 5. End the grace period. The inliner comes first, since its nodes may be in the batch. */
    if (has_passed && !reclaim->holds) {
        fsd_inliner_run(&maintenance->inliner);
        /* A task may be waiting for just this grace period. */
        if (reclaim->wanted > reclaim->passed ||
            !fsd_direct_reclaim_is_idle(&maintenance->direct_reclaim))
            next = FSD_NOW;
        fsd_reclaim_end_grace(reclaim, context->is_short);
    }

    /* 6. Serve waiting writers at once, so that they are first to get what was just freed. */
    next = fsi_min(next, fsd_direct_reclaim_step(&maintenance->direct_reclaim));
    fsd_committer_nudge(&maintenance->committer);

    /* 7. Begin the next grace period. This is last, so that retired nodes have left the indexes. */
    next = fsi_min(next, fsd_reclaim_advance(reclaim, needs_memory_soon(maintenance)));
    return context->changes >= FSD_BUSY_CHANGES ? FSD_NOW : next;
}

bool fsd_scheduler_has_upkeep(const struct fsd_maintenance *maintenance)
{
    return !fsd_collector_is_idle(&maintenance->collector) || maintenance->queues.changed.count ||
           !fsd_compactor_is_idle(&maintenance->compactor) ||
           !fsd_evacuator_is_idle(&maintenance->evacuator) ||
           !fsd_reorganizer_is_idle(&maintenance->reorganizer);
}

static bool is_asked_for(const struct fsd_maintenance *maintenance)
{
    const struct fsi_header *const header = maintenance->segment->header;

    return atomic_load(&maintenance->stopping) || fsd_mailbox_has_request(&maintenance->mailbox) ||
           atomic_load(&header->reap_asked) || fsd_collector_has_news(&maintenance->collector) ||
           fsd_memory_queue_has_news(&maintenance->memory_queue) ||
           fsd_ejector_has_news(&maintenance->ejector) ||
           fsd_adapter_is_awaited(maintenance->segment);
}

/*
 * The wake-up futex tells clients how deeply the thread sleeps. While it naps, it looks again
 * within milliseconds, and a write need not wake it. When nobody has written for a while, it sleeps
 * for longer, and the next write must wake it.
 */
void fsd_scheduler_sleep(struct fsd_maintenance *maintenance, fsd_when until)
{
    _Atomic uint32_t *const wakeup = &maintenance->segment->header->wakeup;
    const uint64_t now_ns = fsi_monotonic_ns();

    if (until <= now_ns)
        return;
    uint64_t timeout_ns = fsi_min(until - now_ns, FSD_LONGEST_SLEEP_NS);
    const bool is_quiet = fsd_context_when_idle(&maintenance->context, FSD_QUIET_NS) == FSD_NOW;
    const uint32_t depth =
        is_quiet && timeout_ns > FSD_NAP_NS ? FSI_WAKEUP_ASLEEP : FSI_WAKEUP_NAPPING;

    /*
     * A writer has no fence between posting its record and reading the futex. So it can miss a
     * change of the futex while its record is not yet visible here, and the first sleep must be
     * short.
     */
    if (atomic_load(wakeup) != depth || depth == FSI_WAKEUP_NAPPING)
        timeout_ns = fsi_min(timeout_ns, FSD_NAP_NS);
    if (atomic_load(wakeup) != depth)
        atomic_store(wakeup, depth);
    /* A requester stores its request and then reads the futex, so one side sees the other. */
    if (!is_asked_for(maintenance) &&
        (depth == FSI_WAKEUP_NAPPING || !fsd_adapter_backlog(maintenance->segment)))
        fsi_futex_wait(wakeup, depth, timeout_ns);
}
