#include "daemon/maintenance/scheduler.h"

#include "shm/base/clock.h"

/* Between rounds change records gather into groups. Clients cut a nap short only when they are held
 * up. */
#define NAP_NS (4 * FSI_MS)
#define AWAITED_NAP_NS FSI_MS
#define NAP_FOR_NS (10 * FSI_MS)
#define STALLED_NAP_NS (20 * FSI_MS)
/* After a round with this many change records, more are surely waiting. */
#define BUSY_CHANGES (FSI_RING_CHANGES / 2)
/* Memory is short once this part of the store awaits reclamation. */
#define PENDING_SHARE 16U

static size_t drain(struct fsd_maintenance *maintenance, uint32_t slots)
{
    const size_t changes = fsd_adapter_drain(&maintenance->adapter, slots);

    if (changes)
        maintenance->context.last_change_ns = maintenance->context.now_ns;
    return changes;
}

size_t fsd_round_drain(struct fsd_maintenance *maintenance)
{
    return drain(maintenance, fsi_slots_used(maintenance->segment));
}

/* Deletes some expired keys, and up to `extra` more. True: there are more. */
static bool expire(struct fsd_maintenance *maintenance, size_t extra)
{
    for (size_t left = FSD_EXPIRY_STEP_MAX + extra; left > 0;) {
        const size_t most = fsi_min(left, FSD_EXPIRY_STEP_MAX);
        const bool has_more = fsd_expiry_step(&maintenance->expiry, most);

        drain(maintenance, FSI_SLOT_ADAPTER + 1);
        if (!has_more)
            return false;
        left -= most;
    }
    return true;
}

static bool is_short(const struct fsd_maintenance *maintenance)
{
    return fsd_direct_reclaim_is_short(&maintenance->direct_reclaim) ||
           maintenance->reclaim.pending_bytes - maintenance->reclaim.pinned_bytes >=
               maintenance->segment->max_bytes / PENDING_SHARE;
}

bool fsd_scheduler_run_round(struct fsd_maintenance *maintenance)
{
    struct fsd_reclaim *const reclaim = &maintenance->reclaim;
    const uint64_t now_ns = fsi_monotonic_ns();
    const uint64_t passed = reclaim->passed;

    maintenance->context.now_ns = now_ns;
    atomic_store_explicit(&maintenance->alive_ns, now_ns, memory_order_relaxed);

    const bool sections_ended =
        fsd_reclaim_poll(reclaim, fsd_ejector_is_sure(&maintenance->ejector));
    if (sections_ended)
        fsd_watermark_renew_marks(&maintenance->watermark);
    fsd_reaper_step(&maintenance->reaper, now_ns);
    fsd_ejector_step(&maintenance->ejector, now_ns, fsd_reclaim_stalled_ns(reclaim, now_ns),
                     is_short(maintenance));
    fsd_stalls_step(&maintenance->stalls, now_ns);
    /* The tasks get work in proportion to the change records, or many writers would starve them. */
    const size_t changes = fsd_round_drain(maintenance);
    bool busy = changes >= BUSY_CHANGES;
    busy |= expire(maintenance, changes);
    busy |= fsd_evictor_step(&maintenance->evictor);
    busy |= fsd_collector_step(&maintenance->collector, changes);
    fsd_watermark_step(&maintenance->watermark, sections_ended, maintenance->adapter.applied);
    fsd_rebuilder_step(&maintenance->rebuilder);
    busy |= fsd_compactor_step(&maintenance->compactor, changes);
    if (!fsd_direct_reclaim_is_short(&maintenance->direct_reclaim))
        busy |= fsd_packer_step(&maintenance->packer);
    if (!fsd_direct_reclaim_is_short(&maintenance->direct_reclaim) &&
        fsd_compactor_is_idle(&maintenance->compactor))
        busy |= fsd_arranger_step(&maintenance->arranger);
    if (fsd_direct_reclaim_is_idle(&maintenance->direct_reclaim) &&
        fsd_compactor_is_idle(&maintenance->compactor) &&
        !fsd_arranger_is_moving(&maintenance->arranger))
        fsd_shrinker_step(&maintenance->shrinker);
    fsd_mailbox_serve(&maintenance->mailbox);

    if (sections_ended && !reclaim->holds) {
        fsd_inliner_run(&maintenance->inliner);
        fsd_reclaim_end_grace(reclaim, fsd_direct_reclaim_is_short(&maintenance->direct_reclaim));
    }
    busy |= fsd_direct_reclaim_step(&maintenance->direct_reclaim);
    const bool began = fsd_reclaim_advance(reclaim);
    fsd_committer_nudge(&maintenance->committer);

    /*
     * A grace period that somebody waits for has just ended, or has just begun and may end at once.
     */
    return busy || (reclaim->wanted > passed && (reclaim->passed > passed || began));
}

bool fsd_round_has_upkeep(const struct fsd_maintenance *maintenance)
{
    return !fsd_collector_is_idle(&maintenance->collector) || maintenance->packer.due ||
           maintenance->queues.changed.count || !fsd_compactor_is_idle(&maintenance->compactor) ||
           !fsd_arranger_is_idle(&maintenance->arranger);
}

static bool is_asked_for(const struct fsd_maintenance *maintenance)
{
    const struct fsi_header *const header = maintenance->segment->header;

    return atomic_load(&maintenance->stopping) || fsd_mailbox_has_request(&maintenance->mailbox) ||
           atomic_load(&header->reap_asked) || fsd_collector_has_news(&maintenance->collector) ||
           fsd_pressure_has_news(&maintenance->pressure) ||
           fsd_ejector_has_news(&maintenance->ejector) ||
           fsd_adapter_is_awaited(maintenance->segment);
}

/*
 * The bell tells clients how deeply the thread sleeps. While there are writes, or work that waits
 * for a grace period, it naps: it looks again within milliseconds, and clients need not wake it.
 * When all is quiet it falls asleep, and the next change record's writer wakes it.
 */
void fsd_scheduler_sleep(struct fsd_maintenance *maintenance)
{
    _Atomic uint32_t *const wakeup = &maintenance->segment->header->wakeup;
    const bool answering = !fsd_direct_reclaim_is_idle(&maintenance->direct_reclaim);
    const bool quiet = fsd_lull_ns(&maintenance->context) >= NAP_FOR_NS && !answering;
    const bool stalled = fsd_reclaim_stalled_ns(&maintenance->reclaim,
                                                maintenance->context.now_ns) >= STALLED_NAP_NS;
    const bool waits = !fsd_reclaim_is_idle(&maintenance->reclaim) && !stalled;
    const uint32_t depth = quiet && !waits ? FSI_WAKEUP_ASLEEP : FSI_WAKEUP_NAPPING;
    const bool awaited = answering || is_short(maintenance) ||
                         maintenance->collector.phase != FSD_COLLECTOR_IDLE ||
                         !fsd_compactor_is_idle(&maintenance->compactor);
    uint64_t timeout_ns = awaited && !stalled ? AWAITED_NAP_NS : NAP_NS;

    /*
     * A writer has no fence between posting its change record and reading the bell, so it can miss
     * a change of the bell while its change record is not yet visible here. The first sleep after a
     * change is therefore short.
     */
    if (atomic_load(wakeup) != depth)
        atomic_store(wakeup, depth);
    else if (depth == FSI_WAKEUP_ASLEEP)
        timeout_ns = stalled || awaited || fsd_round_has_upkeep(maintenance)
                         ? STALLED_NAP_NS
                         : fsd_expiry_idle_ns(&maintenance->expiry, FSD_LONGEST_SLEEP_MS * FSI_MS);
    /*
     * Whoever asks for something stores that before it reads the bell, so one side sees the other.
     */
    if (!is_asked_for(maintenance) &&
        (depth == FSI_WAKEUP_NAPPING || !fsd_adapter_backlog(maintenance->segment)))
        fsi_futex_wait(wakeup, depth, timeout_ns);
}
