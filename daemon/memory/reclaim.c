#include "daemon/memory/reclaim.h"

#include "daemon/base/array.h"
#include "daemon/memory/pulse.h"
#include "shm/base/clock.h"

#include <stdlib.h>
#include <urcu/urcu-memb.h>

/* Each grace period invalidates a cache line that every client reads, and their fingers. */
#define GRACE_INTERVAL_NS FSI_MS

struct fsd_batch {
    struct rcu_head rcu; /* first, so that the callback finds the batch */
    const struct fsi_segment *segment;
    struct fsd_batch *next;
    atomic_bool freed;
    bool scheduled; /* its grace period is to run even if it is empty */
    uint64_t number;
    uint64_t bytes;
    FSD_ARRAY(fsi_ref) blocks;
    FSD_ARRAY(uint32_t) emptied; /* spans that were seen empty */
};

static struct fsd_batch *new_batch(const struct fsd_reclaim *reclaim, uint64_t number)
{
    struct fsd_batch *const batch = fsd_zeroed(1, sizeof *batch);

    batch->segment = reclaim->segment;
    batch->number = number;
    return batch;
}

static void delete_batch(struct fsd_batch *batch)
{
    if (!batch)
        return;
    free(batch->blocks.items);
    free(batch->emptied.items);
    free(batch);
}

static bool needs_grace(const struct fsd_batch *batch)
{
    return batch->blocks.count || batch->emptied.count || batch->scheduled;
}

void fsd_reclaim_init(struct fsd_reclaim *reclaim, const struct fsi_segment *segment)
{
    *reclaim = (struct fsd_reclaim){.segment = segment};
    reclaim->open = new_batch(reclaim, 1);
    reclaim->touched = fsd_zeroed(fsi_page_words(segment->page_count), sizeof(uint64_t));
    /* An earlier daemon's batches died with it, so nobody would finish dissolving these. */
    for (uint32_t page = 0; page < segment->page_count; page++) {
        if (fsi_page_load(segment, page).state == FSI_PAGE_EMPTIED)
            fsd_span_offer(segment, page);
    }
}

void fsd_reclaim_release(struct fsd_reclaim *reclaim)
{
    urcu_memb_barrier();
    for (struct fsd_batch *batch; (batch = reclaim->oldest); delete_batch(batch))
        reclaim->oldest = batch->next;
    delete_batch(reclaim->waiting);
    delete_batch(reclaim->open);
    free(reclaim->touched);
}

uint32_t fsd_retire(struct fsd_reclaim *reclaim, fsi_ref block)
{
    const uint32_t bytes = fsd_block_bytes(reclaim->segment, block);

    if (!bytes)
        return 0;
    FSI_ASSERT(fsd_block_covers(reclaim->segment, fsi_ref_offset(block), 1));
    for (struct fsd_roll *roll = reclaim->rolls; roll; roll = roll->next)
        fsd_roll_strike(roll, block);
    FSD_PUSH(reclaim->open->blocks) = block;
    reclaim->open->bytes += bytes;
    reclaim->pending_bytes += bytes;
    return bytes;
}

uint64_t fsd_reclaim_request(struct fsd_reclaim *reclaim)
{
    return reclaim->wanted = reclaim->open->number;
}

uint64_t fsd_reclaim_schedule(struct fsd_reclaim *reclaim)
{
    reclaim->open->scheduled = true;
    return reclaim->open->number;
}

uint64_t fsd_reclaim_next(const struct fsd_reclaim *reclaim)
{
    return reclaim->open->number;
}

bool fsd_reclaim_has_freed(const struct fsd_reclaim *reclaim, uint64_t number)
{
    return reclaim->passed >= number && (!reclaim->oldest || reclaim->oldest->number > number);
}

bool fsd_reclaim_is_idle(const struct fsd_reclaim *reclaim)
{
    return !reclaim->waiting && !reclaim->oldest && !needs_grace(reclaim->open) &&
           reclaim->wanted <= reclaim->passed;
}

uint64_t fsd_reclaim_stalled_ns(const struct fsd_reclaim *reclaim, uint64_t now_ns)
{
    if (!reclaim->waiting || reclaim->blocker >= fsi_slots_used(reclaim->segment))
        return 0;
    return now_ns - reclaim->began_ns;
}

void fsd_reclaim_hold(struct fsd_reclaim *reclaim)
{
    reclaim->holds++;
}

void fsd_reclaim_unhold(struct fsd_reclaim *reclaim)
{
    FSI_ASSERT(reclaim->holds > 0);
    reclaim->holds--;
}

static void strike_batch(struct fsd_roll *roll, const struct fsd_batch *batch)
{
    for (size_t i = 0; batch && i < batch->blocks.count; i++)
        fsd_roll_strike(roll, batch->blocks.items[i]);
}

void fsd_reclaim_open_roll(struct fsd_reclaim *reclaim, struct fsd_roll *roll)
{
    FSI_ASSERT(!fsd_reclaim_is_freeing(reclaim));
    fsd_roll_fill(roll, reclaim->segment);
    strike_batch(roll, reclaim->waiting);
    strike_batch(roll, reclaim->open);
    roll->next = reclaim->rolls;
    reclaim->rolls = roll;
}

void fsd_reclaim_close_roll(struct fsd_reclaim *reclaim, struct fsd_roll *roll)
{
    struct fsd_roll **link = &reclaim->rolls;

    if (!fsd_roll_is_open(roll))
        return;
    while (*link != roll)
        link = &(*link)->next;
    *link = roll->next;
    fsd_roll_release(roll);
}

bool fsd_reclaim_poll(struct fsd_reclaim *reclaim)
{
    const struct fsi_segment *const segment = reclaim->segment;
    const uint64_t epoch = atomic_load(&segment->header->epoch);

    if (!reclaim->waiting)
        return false;
    for (; reclaim->blocker < fsi_slots_used(segment); reclaim->blocker++) {
        const uint64_t section = atomic_load(&segment->slots[reclaim->blocker].section);

        if (section != 0 && section < epoch)
            return false;
    }
    return true;
}

static void free_batch(struct rcu_head *rcu)
{
    struct fsd_batch *const batch = (struct fsd_batch *)rcu;

    fsd_blocks_free(batch->segment, batch->blocks.items, batch->blocks.count);
    atomic_store(&batch->freed, true);
}

void fsd_reclaim_end_grace(struct fsd_reclaim *reclaim)
{
    struct fsd_batch *const batch = reclaim->waiting;

    FSI_ASSERT(batch && !reclaim->holds);
    reclaim->waiting = NULL;
    reclaim->passed = batch->number;
    /* Every section that saw one of these spans OPEN has ended, so an empty one stays empty. */
    for (size_t i = 0; i < batch->emptied.count; i++) {
        const uint32_t span = batch->emptied.items[i];

        if (fsd_span_used(reclaim->segment, span) == 0)
            fsd_span_dissolve(reclaim->segment, span);
        else
            fsd_span_offer(reclaim->segment, span);
    }
    if (!batch->blocks.count) {
        delete_batch(batch);
        return;
    }
    struct fsd_batch **last = &reclaim->oldest;
    while (*last)
        last = &(*last)->next;
    *last = batch;
    urcu_memb_call_rcu(&batch->rcu, free_batch);
}

/*
 * Starts dissolving a span that is empty, or offers it to clients if it has room. Unless `eager`, a
 * sixteenth of it must be free, or clients would have to look for a new span after every few
 * blocks.
 */
static void review(struct fsd_reclaim *reclaim, uint32_t span, bool eager)
{
    struct fsi_page page = fsi_page_load(reclaim->segment, span);

    if (page.state != FSI_PAGE_OPEN)
        return;
    const uint32_t blocks = fsi_class_blocks(page.size_class);
    const uint32_t used = fsd_span_used(reclaim->segment, span);
    if (used == 0) {
        page.state = FSI_PAGE_EMPTIED;
        fsi_page_store(reclaim->segment, span, page);
        FSD_PUSH(reclaim->open->emptied) = span;
    } else if (blocks - used > (eager ? 0 : blocks / 16)) {
        fsd_span_offer(reclaim->segment, span);
    }
}

void fsd_reclaim_review_all(struct fsd_reclaim *reclaim)
{
    for (uint32_t page = 0; page < reclaim->segment->page_count; page++) {
        fsd_pulse(reclaim->segment);
        review(reclaim, page, true);
    }
}

static void touch(struct fsd_reclaim *reclaim, uint32_t page)
{
    const uint32_t span = page - fsi_page_load(reclaim->segment, page).position;
    reclaim->touched[span / 64] |= fsi_bit(span);
}

/* Takes back the batches that liburcu has freed, and reviews each of their spans once. */
static void take_back_freed(struct fsd_reclaim *reclaim, bool eager)
{
    bool any = false;

    for (struct fsd_batch *batch; (batch = reclaim->oldest) && atomic_load(&batch->freed);) {
        for (size_t i = 0; i < batch->blocks.count; i++)
            touch(reclaim, fsd_page_of(batch->blocks.items[i]));
        reclaim->pending_bytes -= batch->bytes;
        reclaim->oldest = batch->next;
        delete_batch(batch);
        any = true;
    }
    for (uint32_t word = 0; any && word < fsi_page_words(reclaim->segment->page_count); word++) {
        for (uint64_t *bits = &reclaim->touched[word]; *bits; *bits &= *bits - 1)
            review(reclaim, word * 64 + (uint32_t)__builtin_ctzll(*bits), eager);
    }
}

void fsd_reclaim_advance(struct fsd_reclaim *reclaim, uint64_t now_ns, bool eager)
{
    take_back_freed(reclaim, eager);

    const bool wanted = reclaim->wanted == reclaim->open->number;
    const bool due = needs_grace(reclaim->open) && now_ns - reclaim->began_ns >= GRACE_INTERVAL_NS;
    if (reclaim->waiting || !(wanted || due))
        return;
    reclaim->waiting = reclaim->open;
    reclaim->open = new_batch(reclaim, reclaim->waiting->number + 1);
    reclaim->began_ns = now_ns;
    reclaim->blocker = 0;
    /* A full fence, paired with the exchange in fsi_section_enter(). */
    atomic_fetch_add(&reclaim->segment->header->epoch, 2);
}
