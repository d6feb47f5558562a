#include "daemon/collection/collector.h"

#include "shm/ops/catalog.h"

/* Step 6 looks at up to this many pages in each round. */
#define PAGES_PER_STEP 4096U

#define LOSES_CHANGES (FSD_CAUSE_DEATH | FSD_CAUSE_LOSS)

void fsd_collector_init(struct fsd_collector *collector, const struct fsd_context *context,
                        const struct fsd_reaper *reaper, struct fsd_expiry *expiry,
                        struct fsd_inliner *inliner)
{
    *collector = (struct fsd_collector){.context = context, .reaper = reaper, .expiry = expiry};
    collector->teardown = (struct fsd_teardown){.context = context, .expiry = expiry};
    fsd_sweeper_init(&collector->sweeper, context, expiry, inliner, &collector->suspects);
    fsd_sweeper_init(&collector->interim, context, expiry, NULL, &collector->no_suspects);
}

void fsd_collector_release(struct fsd_collector *collector)
{
    fsd_reclaim_close_mark_bitmap(collector->context->reclaim, &collector->suspects);
    fsd_sweeper_release(&collector->sweeper);
    fsd_sweeper_release(&collector->interim);
    free(collector->teardown.records.items);
}

uint64_t fsd_collector_request(struct fsd_collector *collector, enum fsd_cause cause)
{
    collector->due |= cause;
    collector->needs_sweep |= (cause & LOSES_CHANGES) != 0;
    if (cause & FSD_CAUSES_OF_GARBAGE) {
        collector->current.disturbed = true;
        collector->upsets++;
    }
    return collector->current.number + 1;
}

uint64_t fsd_collector_pending(const struct fsd_collector *collector, uint32_t causes)
{
    const struct fsd_collection *const current = &collector->current;

    if (collector->due & causes)
        return current->number + 1;
    return collector->phase != FSD_COLLECTOR_IDLE && (current->causes & causes) ? current->number
                                                                                : 0;
}

uint64_t fsd_collector_leak_bound(const struct fsd_collector *collector)
{
    /* Each dead writer may have leaked an unpublished block, and the value that it replaced. */
    return (collector->dead_writers - collector->last.dead_writers) * 2 * FSI_MAX_BLOCK;
}

bool fsd_collector_index_was_refused(const struct fsd_collector *collector)
{
    return collector->context->allocator->refusals != collector->index_refusals;
}

bool fsd_collector_index_may_shrink(const struct fsd_collector *collector)
{
    return fsd_collector_index_was_refused(collector) &&
           collector->context->allocator->shrinks != collector->index_shrinks;
}

bool fsd_collector_has_unfinished_work(const struct fsd_collector *collector)
{
    return ((collector->counts_inexact || collector->spared_garbage) &&
            !fsd_writer_is_ejected(collector->context->segment)) ||
           fsd_collector_index_may_shrink(collector);
}

bool fsd_collector_is_idle(const struct fsd_collector *collector)
{
    return collector->phase == FSD_COLLECTOR_IDLE && !collector->due &&
           !fsd_collector_has_unfinished_work(collector);
}

bool fsd_collector_has_news(const struct fsd_collector *collector)
{
    const struct fsi_header *const header = collector->context->segment->header;

    return atomic_load(&header->drops) != collector->drops || atomic_load(&header->catalog) >> 32;
}

/*
 * A thread that finishes a change of names reads the records that the change drops. So this settles
 * the catalog, and must run after a record is seen dropped and before it is retired.
 */
void fsd_collector_poll(struct fsd_collector *collector)
{
    struct fsi_header *const header = collector->context->segment->header;

    fsi_catalog_settle(collector->context->segment);
    const uint32_t drops = atomic_load(&header->drops);
    if (atomic_load(&header->changes_lost) && atomic_exchange(&header->changes_lost, 0))
        fsd_collector_request(collector, FSD_CAUSE_LOSS);
    if (collector->dead_writers != collector->reaper->dead_writers)
        fsd_collector_request(collector, FSD_CAUSE_DEATH);
    collector->dead_writers = collector->reaper->dead_writers;
    if (collector->drops != drops)
        fsd_collector_request(collector, FSD_CAUSE_DROP);
    collector->drops = drops;
}

static void wait_for_grace(struct fsd_collector *collector, enum fsd_collector_phase phase)
{
    collector->phase = phase;
    collector->grace = fsd_reclaim_request(collector->context->reclaim);
}

/* Step 1. */
static void begin_searching(struct fsd_collector *collector)
{
    const struct fsd_context *const context = collector->context;

    collector->current.causes |= collector->spared_garbage ? FSD_CAUSE_SPARED : 0;
    collector->index_refusals = context->allocator->refusals;
    collector->index_shrinks = context->allocator->shrinks;
    collector->began_ns = context->now_ns;
    if (fsd_unlink_all_dropped(context->segment))
        collector->current.causes |= FSD_CAUSE_DROP;
    wait_for_grace(collector, FSD_COLLECTOR_UNLINKED);
}

static void begin(struct fsd_collector *collector)
{
    collector->current = (struct fsd_collection){.number = collector->last.number + 1,
                                                 .causes = collector->due,
                                                 .dead_writers = collector->dead_writers};
    collector->due = 0;
    if (collector->current.causes == FSD_CAUSE_DROP) {
        fsd_teardown_begin(&collector->teardown);
        wait_for_grace(collector, FSD_COLLECTOR_NOTED);
    } else {
        begin_searching(collector);
    }
}

/*
 * Clears the marks of the blocks that writers protect. It follows the grace periods of steps 3 and
 * 5.
 */
static void spare_protected(struct fsd_collector *collector)
{
    const struct fsd_hazards *const hazards = &collector->context->reclaim->hazards;

    collector->current.met_writer |= hazards->has_writer;
    for (size_t i = 0; i < hazards->all.count; i++) {
        struct fsd_block block;

        /* A hazard pointer from an earlier call may point into a span that is now dissolved. */
        if (hazards->all.items[i].by_writer && !FSI_FAULT(COLLECT_EJECTED_DRAFT) &&
            fsd_block_find(hazards->segment, fsi_ref_offset(hazards->all.items[i].block), &block))
            fsd_mark_bitmap_clear(&collector->suspects, hazards->all.items[i].block);
    }
}

static void begin_sweep(struct fsd_collector *collector, struct fsd_sweeper *sweeper)
{
    collector->needs_sweep = false;
    fsd_sweeper_begin(sweeper);
}

/* Comes between steps 5 and 6, while the maps that were swept are certainly still there. */
static void conclude_sweep(struct fsd_collector *collector)
{
    struct fsd_collection *const current = &collector->current;
    const bool lost = current->causes & LOSES_CHANGES;

    spare_protected(collector);
    fsd_expiry_forget_marked(collector->expiry, &collector->suspects);
    fsd_queues_forget_marked(collector->context->queues, &collector->suspects);
    /*
     * An ejected writer may yet post a record for a change that the sweep has counted. After a
     * loss, even an inexact count is better than the map's old counts, and a pause in the writes
     * will allow an exact one.
     */
    const bool exact = (lost || !current->met_writer) &&
                       fsd_sweeper_correct_counts(&collector->sweeper, lost) &&
                       !current->met_writer;
    collector->counts_inexact = (lost || collector->counts_inexact) && !exact;
    collector->spared_garbage =
        current->met_writer && (current->disturbed || (current->causes & FSD_CAUSES_OF_GARBAGE));
    collector->page = 0;
}

static void retire_suspect(void *arg, fsi_ref block)
{
    struct fsd_collector *const collector = arg;

    collector->current.bytes += fsd_retire(collector->context->reclaim, block);
    collector->current.blocks++;
}

static void finish(struct fsd_collector *collector)
{
    const struct fsd_context *const context = collector->context;

    fsd_reclaim_close_mark_bitmap(context->reclaim, &collector->suspects);
    /* Dead writers may have taken spans with room off the lists, or left them empty. */
    if (collector->current.causes & LOSES_CHANGES)
        fsd_reclaim_review_all(context->reclaim);
    /* An index that was refused memory may now get what has been freed. */
    if (collector->current.bytes && fsd_collector_index_was_refused(collector))
        fsd_index_note_shrink(context->allocator);
    collector->collected_bytes += collector->current.bytes;
    collector->last = collector->current;
    collector->phase = FSD_COLLECTOR_IDLE;
}

/* Step 6. It waits for each batch to be freed, so that its private memory stays small. */
static void retire_some(struct fsd_collector *collector)
{
    const struct fsi_segment *const segment = collector->context->segment;
    const size_t end = fsi_min(collector->page + PAGES_PER_STEP, segment->page_count);
    const struct fsd_batch *const batch = &collector->context->reclaim->open;
    const uint64_t before = collector->current.blocks;

    while (collector->page < end && collector->current.blocks - before < FSD_BATCH_BLOCKS)
        fsd_mark_bitmap_visit_span(&collector->suspects, collector->page++, retire_suspect,
                                   collector);
    if (collector->page == segment->page_count) {
        collector->took_ns = collector->context->now_ns - collector->began_ns;
        finish(collector);
    } else if (collector->current.blocks > before && batch->blocks.count >= FSD_BATCH_BLOCKS) {
        wait_for_grace(collector, FSD_COLLECTOR_RETIRING);
    }
}

/* Tears down one batch of blocks, and waits for it to be freed, as step 6 does. */
static void tear_down_some(struct fsd_collector *collector)
{
    struct fsd_teardown *const teardown = &collector->teardown;

    if (fsd_teardown_step(teardown, FSD_BATCH_BLOCKS)) {
        wait_for_grace(collector, FSD_COLLECTOR_TEARING_DOWN);
        return;
    }
    collector->current.blocks = teardown->blocks;
    collector->current.bytes = teardown->bytes;
    if (teardown->has_left_any)
        begin_searching(collector);
    else
        finish(collector);
}

/*
 * A client that cannot be ejected can hold a grace period up for hours, and the indexes must not
 * wait that long to catch up with lost change records. So during a stall the maps are swept without
 * a mark bitmap. Such a sweep frees no leaked block, and needs no grace period.
 */
static bool sweep_during_stall(struct fsd_collector *collector)
{
    if (!fsd_context_is_stalled(collector->context))
        return false;
    if (collector->needs_sweep && !fsd_sweeper_is_running(&collector->interim))
        begin_sweep(collector, &collector->interim);
    return fsd_sweeper_step(&collector->interim);
}

/*
 * Ends a sweep that began during a stall, since the collection may now free the maps that it lists.
 */
static void abandon_interim_sweep(struct fsd_collector *collector)
{
    collector->needs_sweep |= fsd_sweeper_is_running(&collector->interim);
    fsd_sweeper_abandon(&collector->interim);
}

fsd_when fsd_collector_step(struct fsd_collector *collector)
{
    fsd_collector_poll(collector);
    if (collector->context->reclaim->passed < collector->grace)
        return sweep_during_stall(collector) ? FSD_NOW : FSD_NEVER;
    abandon_interim_sweep(collector);
    switch (collector->phase) {
    case FSD_COLLECTOR_IDLE:
        if (!collector->due)
            return FSD_NEVER;
        begin(collector);
        break;
    case FSD_COLLECTOR_UNLINKED:
        collector->current.met_writer = collector->context->reclaim->hazards.has_writer;
        fsd_reclaim_open_mark_bitmap(collector->context->reclaim, &collector->suspects);
        wait_for_grace(collector, FSD_COLLECTOR_BITMAP_TAKEN);
        break;
    case FSD_COLLECTOR_BITMAP_TAKEN:
        spare_protected(collector);
        begin_sweep(collector, &collector->sweeper);
        collector->phase = FSD_COLLECTOR_SWEEPING;
        break;
    case FSD_COLLECTOR_SWEEPING:
        if (!fsd_sweeper_step(&collector->sweeper))
            wait_for_grace(collector, FSD_COLLECTOR_SWEPT);
        break;
    case FSD_COLLECTOR_SWEPT:
        conclude_sweep(collector);
        collector->phase = FSD_COLLECTOR_RETIRING;
        break;
    case FSD_COLLECTOR_RETIRING:
        retire_some(collector);
        break;
    case FSD_COLLECTOR_NOTED:
        fsd_teardown_unlink(&collector->teardown);
        collector->phase = FSD_COLLECTOR_TEARING_DOWN;
        break;
    case FSD_COLLECTOR_TEARING_DOWN:
        tear_down_some(collector);
        break;
    }
    return FSD_NOW;
}
