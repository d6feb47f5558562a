#include "daemon/chores/collector.h"

#include "shm/base/clock.h"

#define STALLED_NS (100 * FSI_MS)
/* Upkeep waits for a lull of at least this, and of several times what a collection takes. */
#define UPKEEP_LULL_NS (20 * FSI_MS)
#define UPKEEP_LULL_FACTOR 4U

#define MAKES_GARBAGE (FSD_CAUSE_LOSS | FSD_CAUSE_DROP)

void fsd_collector_init(struct fsd_collector *collector, const struct fsd_tools *tools,
                        const struct fsd_reaper *reaper, struct fsd_expiry *expiry)
{
    *collector = (struct fsd_collector){.tools = tools, .reaper = reaper, .expiry = expiry};
    fsd_sweeper_init(&collector->sweeper, tools, expiry, &collector->suspects);
}

void fsd_collector_release(struct fsd_collector *collector)
{
    fsd_reclaim_close_roll(collector->tools->reclaim, &collector->suspects);
    fsd_sweeper_release(&collector->sweeper);
}

uint64_t fsd_collector_request(struct fsd_collector *collector, enum fsd_cause cause)
{
    collector->due |= cause;
    collector->needs_sweep |= cause == FSD_CAUSE_LOSS;
    if (cause & MAKES_GARBAGE) {
        collector->current.disturbed = true;
        collector->upsets++;
    }
    return collector->current.number + 1;
}

bool fsd_collector_may_free(const struct fsd_collector *collector)
{
    const uint32_t running = collector->phase == FSD_COLLECTOR_IDLE ? 0 : collector->current.causes;

    return (collector->due | running) & (MAKES_GARBAGE | FSD_CAUSE_STARVED);
}

static bool index_was_refused(const struct fsd_collector *collector)
{
    return collector->tools->supply->refusals != collector->index_refusals;
}

bool fsd_collector_index_may_shrink(const struct fsd_collector *collector)
{
    return index_was_refused(collector) &&
           collector->tools->supply->shrinks != collector->index_shrinks;
}

bool fsd_collector_is_idle(const struct fsd_collector *collector)
{
    return collector->phase == FSD_COLLECTOR_IDLE && !collector->due &&
           !collector->tallies_inexact && !fsd_collector_index_may_shrink(collector);
}

void fsd_collector_notice(struct fsd_collector *collector)
{
    const struct fsi_segment *const segment = collector->tools->segment;
    struct fsi_header *const header = segment->header;
    const uint32_t generation = atomic_load(&header->generation);

    if ((atomic_load(&header->hints_lost) && atomic_exchange(&header->hints_lost, 0)) ||
        collector->dead_writers != collector->reaper->dead_writers)
        fsd_collector_request(collector, FSD_CAUSE_LOSS);
    collector->dead_writers = collector->reaper->dead_writers;

    /* Whoever drops a map changes the generation. */
    if (generation == collector->generation)
        return;
    collector->generation = generation;
    for (fsi_ref ref = atomic_load(&header->maps); !fsi_is_null(ref);
         ref = atomic_load(&fsi_map_at(segment, ref)->older)) {
        if (atomic_load(&fsi_map_at(segment, ref)->dropped))
            fsd_collector_request(collector, FSD_CAUSE_DROP);
    }
}

/* Clients only push on the front of the list, so only a swap there can fail. */
static bool unlink_dropped_maps(const struct fsi_segment *segment)
{
    _Atomic fsi_ref *link = &segment->header->maps;
    bool any = false;

    for (fsi_ref ref; ref = atomic_load(link), !fsi_is_null(ref);) {
        struct fsi_map *const map = fsi_map_at(segment, ref);

        if (atomic_load(&map->dropped))
            any |= atomic_compare_exchange_strong(link, &ref, atomic_load(&map->older));
        else
            link = &map->older;
    }
    return any;
}

/* Step 1. */
static void begin(struct fsd_collector *collector)
{
    const struct fsd_tools *const tools = collector->tools;

    collector->current =
        (struct fsd_collection){.number = collector->last.number + 1, .causes = collector->due};
    collector->due = 0;
    collector->index_refusals = tools->supply->refusals;
    collector->index_shrinks = tools->supply->shrinks;
    collector->began_ns = tools->now_ns;
    /* A map may have been dropped since the last notice, and no later notice will find it. */
    if (unlink_dropped_maps(tools->segment)) {
        collector->current.causes |= FSD_CAUSE_DROP;
        collector->upsets++;
    }
    /*
     * Makes every handle look for its map again before the map is freed. A loss needs it too, since
     * an earlier daemon may have unlinked a map and died before it got here.
     */
    if (collector->current.causes & MAKES_GARBAGE)
        atomic_fetch_add(&tools->segment->header->generation, 1);
}

/* Step 2. False: it must wait, with reclamation held, for liburcu to finish freeing. */
static bool roll_suspects(struct fsd_collector *collector)
{
    struct fsd_reclaim *const reclaim = collector->tools->reclaim;
    const bool waits = fsd_reclaim_is_freeing(reclaim);

    if (waits && !collector->holds)
        fsd_reclaim_hold(reclaim);
    if (!waits && collector->holds)
        fsd_reclaim_unhold(reclaim);
    collector->holds = waits;
    if (waits)
        return false;
    fsd_sweeper_abandon(&collector->sweeper); /* a sweep that was begun during a stall */
    fsd_reclaim_open_roll(reclaim, &collector->suspects);
    return true;
}

static void begin_sweep(struct fsd_collector *collector)
{
    collector->needs_sweep = false;
    fsd_sweeper_begin(&collector->sweeper);
}

static void retire_suspect(void *arg, fsi_ref block)
{
    struct fsd_collector *const collector = arg;

    collector->current.bytes += fsd_retire(collector->tools->reclaim, block);
    collector->current.blocks++;
}

/* Step 6. */
static void finish(struct fsd_collector *collector)
{
    const struct fsd_tools *const tools = collector->tools;
    const bool lost = collector->current.causes & FSD_CAUSE_LOSS;

    fsd_collector_notice(collector); /* so that `disturbed` is up to date */
    fsd_expiry_forget_roll(collector->expiry, &collector->suspects);
    fsd_roll_each(&collector->suspects, retire_suspect, collector);
    fsd_reclaim_close_roll(tools->reclaim, &collector->suspects);

    /*
     * After a loss even an inexact count is better than the tally. A lull will allow an exact one.
     */
    const bool exact = fsd_sweeper_correct_tallies(&collector->sweeper, lost);
    collector->tallies_inexact = (lost || collector->tallies_inexact) && !exact;
    /* The dead may have held spans with room, or left them empty. */
    if (lost)
        fsd_reclaim_review_all(tools->reclaim);
    collector->collected_bytes += collector->current.bytes;
    collector->last = collector->current;
    collector->took_ns = tools->now_ns - collector->began_ns;
}

/*
 * A stopped client can hold a grace period up for hours, and the indexes must not wait that long to
 * catch up with lost hints. So during a stall the maps are swept with the roll closed, which frees
 * no suspect and needs no grace period. The collection then starts again at step 2 when the stall
 * ends.
 */
static bool sweep_during_stall(struct fsd_collector *collector, size_t extra)
{
    const struct fsd_tools *const tools = collector->tools;

    if (fsd_reclaim_stalled_ns(tools->reclaim, tools->now_ns) < STALLED_NS)
        return false;
    if (collector->needs_sweep && !fsd_sweeper_is_running(&collector->sweeper)) {
        fsd_reclaim_close_roll(tools->reclaim, &collector->suspects);
        collector->phase = FSD_COLLECTOR_UNLINKED;
        begin_sweep(collector);
    }
    return fsd_sweeper_step(&collector->sweeper, extra);
}

static bool upkeep_is_due(const struct fsd_collector *collector)
{
    const struct fsd_tools *const tools = collector->tools;
    const uint64_t lull_ns = fsi_max(UPKEEP_LULL_NS, UPKEEP_LULL_FACTOR * collector->took_ns);
    const uint64_t rested_ns = tools->now_ns - collector->began_ns - collector->took_ns;

    if ((collector->tallies_inexact || fsd_collector_index_may_shrink(collector)) &&
        fsd_lull_ns(tools) >= lull_ns)
        return true;
    /*
     * An index that was refused memory tries again if there have been writes, which may have freed
     * some.
     */
    return index_was_refused(collector) && tools->last_hint_ns > collector->began_ns &&
           rested_ns >= fsi_max(lull_ns, FSI_SECOND);
}

static void wait_for_grace(struct fsd_collector *collector, enum fsd_collector_phase phase)
{
    collector->phase = phase;
    collector->grace = fsd_reclaim_request(collector->tools->reclaim);
}

bool fsd_collector_step(struct fsd_collector *collector, size_t extra)
{
    fsd_collector_notice(collector);
    if (collector->tools->reclaim->passed < collector->grace)
        return sweep_during_stall(collector, extra);
    switch (collector->phase) {
    case FSD_COLLECTOR_IDLE:
        if (upkeep_is_due(collector))
            fsd_collector_request(collector, FSD_CAUSE_UPKEEP);
        if (!collector->due)
            return false;
        begin(collector);
        wait_for_grace(collector, FSD_COLLECTOR_UNLINKED);
        break;
    case FSD_COLLECTOR_UNLINKED:
        if (!roll_suspects(collector))
            return false;
        wait_for_grace(collector, FSD_COLLECTOR_ROLLED);
        break;
    case FSD_COLLECTOR_ROLLED:
        begin_sweep(collector);
        collector->phase = FSD_COLLECTOR_SWEEPING;
        break;
    case FSD_COLLECTOR_SWEEPING:
        if (!fsd_sweeper_step(&collector->sweeper, extra))
            wait_for_grace(collector, FSD_COLLECTOR_SWEPT);
        break;
    case FSD_COLLECTOR_SWEPT:
        finish(collector);
        collector->phase = FSD_COLLECTOR_IDLE;
        break;
    }
    return true;
}
