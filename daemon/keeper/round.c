#include "daemon/keeper/round.h"

#include "shm/base/clock.h"

/* Between rounds hints gather into groups. Clients cut a nap short only when they are held up. */
#define NAP_NS (4 * FSI_MS)
#define AWAITED_NAP_NS FSI_MS
#define NAP_FOR_NS (10 * FSI_MS)
#define STALLED_NAP_NS (20 * FSI_MS)
/* After a round with this many hints, more are surely waiting. */
#define BUSY_HINTS (FSI_RING_HINTS / 2)
/* Memory is short once this part of the store awaits reclamation. */
#define PENDING_SHARE 16U

static size_t drain(struct fsd_keeper *keeper, uint32_t slots)
{
    const size_t hints = fsd_adapter_drain(&keeper->adapter, slots);

    if (hints)
        keeper->tools.last_hint_ns = keeper->tools.now_ns;
    return hints;
}

size_t fsd_round_drain(struct fsd_keeper *keeper)
{
    return drain(keeper, fsi_slots_used(keeper->segment));
}

/* Deletes some expired keys, and up to `extra` more. True: there are more. */
static bool expire(struct fsd_keeper *keeper, size_t extra)
{
    for (size_t left = FSD_EXPIRY_STEP_MAX + extra; left > 0;) {
        const size_t most = fsi_min(left, FSD_EXPIRY_STEP_MAX);
        const bool has_more = fsd_expiry_step(&keeper->expiry, most);

        drain(keeper, FSI_SLOT_ADAPTER + 1);
        if (!has_more)
            return false;
        left -= most;
    }
    return true;
}

static bool is_short(const struct fsd_keeper *keeper)
{
    return fsd_relief_is_short(&keeper->relief) ||
           keeper->reclaim.pending_bytes - keeper->reclaim.pinned_bytes >=
               keeper->segment->max_bytes / PENDING_SHARE;
}

bool fsd_round_run(struct fsd_keeper *keeper)
{
    struct fsd_reclaim *const reclaim = &keeper->reclaim;
    const uint64_t now_ns = fsi_monotonic_ns();
    const uint64_t passed = reclaim->passed;

    keeper->tools.now_ns = now_ns;
    atomic_store_explicit(&keeper->alive_ns, now_ns, memory_order_relaxed);

    const bool sections_ended = fsd_reclaim_poll(reclaim, fsd_ejector_is_sure(&keeper->ejector));
    if (sections_ended)
        fsd_horizon_renew_notices(&keeper->horizon);
    fsd_reaper_step(&keeper->reaper, now_ns);
    fsd_ejector_step(&keeper->ejector, now_ns, fsd_reclaim_stalled_ns(reclaim, now_ns),
                     is_short(keeper));
    fsd_stalls_step(&keeper->stalls, now_ns);
    /* The chores get work in proportion to the hints, or many writers would starve them. */
    const size_t hints = fsd_round_drain(keeper);
    bool busy = hints >= BUSY_HINTS;
    busy |= expire(keeper, hints);
    busy |= fsd_evictor_step(&keeper->evictor);
    busy |= fsd_collector_step(&keeper->collector, hints);
    fsd_horizon_step(&keeper->horizon, sections_ended, keeper->adapter.applied);
    fsd_rebuilder_step(&keeper->rebuilder);
    busy |= fsd_compactor_step(&keeper->compactor, hints);
    if (!fsd_relief_is_short(&keeper->relief))
        busy |= fsd_packer_step(&keeper->packer);
    if (!fsd_relief_is_short(&keeper->relief) && fsd_compactor_is_idle(&keeper->compactor))
        busy |= fsd_arranger_step(&keeper->arranger);
    if (fsd_relief_is_idle(&keeper->relief) && fsd_compactor_is_idle(&keeper->compactor) &&
        !fsd_arranger_is_moving(&keeper->arranger))
        fsd_shrinker_step(&keeper->shrinker);
    fsd_errand_run(&keeper->errands);

    if (sections_ended && !reclaim->holds) {
        fsd_inliner_run(&keeper->inliner);
        fsd_reclaim_end_grace(reclaim, fsd_relief_is_short(&keeper->relief));
    }
    busy |= fsd_relief_step(&keeper->relief);
    const bool began = fsd_reclaim_advance(reclaim);
    fsd_committer_nudge(&keeper->committer);

    /*
     * A grace period that somebody waits for has just ended, or has just begun and may end at once.
     */
    return busy || (reclaim->wanted > passed && (reclaim->passed > passed || began));
}

bool fsd_round_has_upkeep(const struct fsd_keeper *keeper)
{
    return !fsd_collector_is_idle(&keeper->collector) || keeper->packer.due ||
           keeper->queues.changed.count || !fsd_compactor_is_idle(&keeper->compactor) ||
           !fsd_arranger_is_idle(&keeper->arranger);
}

static bool is_asked_for(const struct fsd_keeper *keeper)
{
    const struct fsi_header *const header = keeper->segment->header;

    return atomic_load(&keeper->stopping) || fsd_errand_is_waiting(&keeper->errands) ||
           atomic_load(&header->reap_asked) || fsd_collector_has_news(&keeper->collector) ||
           fsd_pressure_has_news(&keeper->pressure) || fsd_ejector_has_news(&keeper->ejector) ||
           fsd_adapter_is_awaited(keeper->segment);
}

/*
 * The bell tells clients how deeply the thread sleeps. While there are writes, or work that waits
 * for a grace period, it naps: it looks again within milliseconds, and clients need not wake it.
 * When all is quiet it falls asleep, and the next hint's writer wakes it.
 */
void fsd_round_rest(struct fsd_keeper *keeper)
{
    _Atomic uint32_t *const bell = &keeper->segment->header->bell;
    const bool answering = !fsd_relief_is_idle(&keeper->relief);
    const bool quiet = fsd_lull_ns(&keeper->tools) >= NAP_FOR_NS && !answering;
    const bool stalled =
        fsd_reclaim_stalled_ns(&keeper->reclaim, keeper->tools.now_ns) >= STALLED_NAP_NS;
    const bool waits = !fsd_reclaim_is_idle(&keeper->reclaim) && !stalled;
    const uint32_t depth = quiet && !waits ? FSI_BELL_ASLEEP : FSI_BELL_NAPPING;
    const bool awaited = answering || is_short(keeper) ||
                         keeper->collector.phase != FSD_COLLECTOR_IDLE ||
                         !fsd_compactor_is_idle(&keeper->compactor);
    uint64_t timeout_ns = awaited && !stalled ? AWAITED_NAP_NS : NAP_NS;

    /*
     * A writer has no fence between posting its hint and reading the bell, so it can miss a change
     * of the bell while its hint is not yet visible here. The first sleep after a change is
     * therefore short.
     */
    if (atomic_load(bell) != depth)
        atomic_store(bell, depth);
    else if (depth == FSI_BELL_ASLEEP)
        timeout_ns = stalled || awaited || fsd_round_has_upkeep(keeper)
                         ? STALLED_NAP_NS
                         : fsd_expiry_idle_ns(&keeper->expiry, FSD_LONGEST_SLEEP_MS * FSI_MS);
    /*
     * Whoever asks for something stores that before it reads the bell, so one side sees the other.
     */
    if (!is_asked_for(keeper) &&
        (depth == FSI_BELL_NAPPING || !fsd_adapter_backlog(keeper->segment)))
        fsi_futex_wait(bell, depth, timeout_ns);
}
