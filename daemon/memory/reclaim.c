#include "daemon/memory/reclaim.h"

#include "daemon/base/tunables.h"
#include "daemon/memory/heartbeat.h"

#include <urcu/urcu-memb.h>

/* A batch's array is reused, unless it has grown beyond this many blocks. */
#define LASTING_BLOCKS 65536U

static bool is_empty(const struct fsd_batch *batch)
{
    return !batch->blocks.count && !batch->emptied.count;
}

static void release_batch(struct fsd_batch *batch)
{
    FSD_CLEAR(batch->blocks);
    FSD_CLEAR(batch->emptied);
}

void fsd_reclaim_init(struct fsd_reclaim *reclaim, const struct fsi_segment *segment)
{
    *reclaim = (struct fsd_reclaim){
        .segment = segment, .thread = pthread_self(), .hazards = {.segment = segment}};
    reclaim->touched = fsd_zeroed(fsi_page_words(segment->page_count), sizeof(uint64_t));
    /* Reopen the spans that an earlier daemon was emptying, since its plans died with it. */
    for (uint32_t page = 0; page < segment->page_count; page++) {
        if (fsi_page_load(segment, page).state > FSI_PAGE_OPEN)
            fsd_span_offer(segment, page);
    }
}

void fsd_reclaim_release(struct fsd_reclaim *reclaim)
{
    release_batch(&reclaim->open);
    release_batch(&reclaim->waiting);
    release_batch(&reclaim->kept);
    free(reclaim->hazards.all.items);
    free(reclaim->touched);
}

uint32_t fsd_retire(struct fsd_reclaim *reclaim, fsi_ref block)
{
    const uint32_t bytes = fsd_block_bytes(reclaim->segment, block);

    FSD_ASSERT_ADAPTING_THREAD(reclaim);
    if (!bytes)
        return 0;
    FSI_ASSERT(fsd_block_covers(reclaim->segment, fsi_ref_offset(block), 1));
    for (struct fsd_mark_bitmap *bitmap = reclaim->mark_bitmaps; bitmap; bitmap = bitmap->next)
        fsd_mark_bitmap_clear(bitmap, block);
    FSD_PUSH(reclaim->open.blocks) = block;
    reclaim->pending_bytes += bytes;
    return bytes;
}

uint64_t fsd_reclaim_next(const struct fsd_reclaim *reclaim)
{
    return reclaim->begun + 1;
}

uint64_t fsd_reclaim_request(struct fsd_reclaim *reclaim)
{
    reclaim->wanted = fsi_max(reclaim->wanted, fsd_reclaim_next(reclaim));
    return fsd_reclaim_next(reclaim);
}

uint64_t fsd_reclaim_request_all(struct fsd_reclaim *reclaim)
{
    return reclaim->wanted = fsd_reclaim_next(reclaim) + 2;
}

bool fsd_span_can_drain(const struct fsd_reclaim *reclaim, uint32_t span)
{
    const struct fsi_page page = fsi_page_load(reclaim->segment, span);

    return page.state == FSI_PAGE_OPEN && page.size_class != FSI_CLASS_MAP &&
           !fsd_hazards_hold_span(&reclaim->hazards, span, FSD_HAZARDS_OLD);
}

uint64_t fsd_reclaim_schedule(struct fsd_reclaim *reclaim)
{
    return reclaim->scheduled = fsd_reclaim_next(reclaim);
}

void fsd_reclaim_revisit_kept(struct fsd_reclaim *reclaim)
{
    if (!is_empty(&reclaim->kept))
        fsd_reclaim_schedule(reclaim);
}

static bool needs_grace(const struct fsd_reclaim *reclaim)
{
    return !is_empty(&reclaim->open) || reclaim->scheduled > reclaim->begun;
}

bool fsd_reclaim_is_idle(const struct fsd_reclaim *reclaim)
{
    return reclaim->begun == reclaim->passed && !needs_grace(reclaim) &&
           reclaim->wanted <= reclaim->passed;
}

uint64_t fsd_reclaim_stalled_ns(const struct fsd_reclaim *reclaim, uint64_t now_ns)
{
    if (reclaim->begun == reclaim->passed || reclaim->blocker == UINT32_MAX)
        return 0;
    return fsi_max(now_ns, reclaim->began_ns) - reclaim->began_ns;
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

static void clear_batch(struct fsd_mark_bitmap *bitmap, const struct fsd_batch *batch)
{
    for (size_t i = 0; i < batch->blocks.count; i++)
        fsd_mark_bitmap_clear(bitmap, batch->blocks.items[i]);
}

void fsd_reclaim_open_mark_bitmap(struct fsd_reclaim *reclaim, struct fsd_mark_bitmap *bitmap)
{
    fsd_mark_bitmap_fill(bitmap, reclaim->segment);
    clear_batch(bitmap, &reclaim->kept);
    clear_batch(bitmap, &reclaim->waiting);
    clear_batch(bitmap, &reclaim->open);
    bitmap->next = reclaim->mark_bitmaps;
    reclaim->mark_bitmaps = bitmap;
}

void fsd_reclaim_close_mark_bitmap(struct fsd_reclaim *reclaim, struct fsd_mark_bitmap *bitmap)
{
    struct fsd_mark_bitmap **link = &reclaim->mark_bitmaps;

    if (!fsd_mark_bitmap_is_open(bitmap))
        return;
    while (*link != bitmap)
        link = &(*link)->next;
    *link = bitmap->next;
    fsd_mark_bitmap_release(bitmap);
}

void fsd_reclaim_note_copy(struct fsd_reclaim *reclaim, fsi_ref node, fsi_ref copy)
{
    for (struct fsd_mark_bitmap *bitmap = reclaim->mark_bitmaps; bitmap; bitmap = bitmap->next)
        fsd_mark_bitmap_add_copy(bitmap, node, copy);
}

bool fsd_reclaim_poll(struct fsd_reclaim *reclaim, bool hazards_are_sure)
{
    const struct fsi_segment *const segment = reclaim->segment;
    const uint64_t epoch = atomic_load(&segment->header->epoch);

    if (reclaim->begun == reclaim->passed)
        return false;
    for (; reclaim->blocker < fsi_slots_used(segment); reclaim->blocker++) {
        const uint64_t section = atomic_load(&segment->slots[reclaim->blocker].section);

        if (section != 0 && section < epoch && !FSI_FAULT(SKIP_GRACE_PERIOD) &&
            !(hazards_are_sure && (section & FSI_SECTION_EJECTED)))
            return false;
    }
    reclaim->blocker = UINT32_MAX;
    fsd_hazards_gather(&reclaim->hazards, reclaim->epochs[1]);
    return true;
}

/*
 * Starts dissolving a span that is empty, or offers it to clients if it has room. Unless `eager`, a
 * sixteenth of it must be free, or clients would have to look for a new span after every few
 * blocks.
 */
static void review(struct fsd_reclaim *reclaim, uint32_t span, bool eager)
{
    const struct fsi_page page = fsi_page_load(reclaim->segment, span);

    if (page.state != FSI_PAGE_OPEN && page.state != FSI_PAGE_DRAINING)
        return;
    const uint32_t blocks = reclaim->segment->shapes[page.size_class].blocks;
    const uint32_t used = fsd_span_used(reclaim->segment, span);
    if (used == 0) {
        fsd_span_withdraw(reclaim->segment, span, FSI_PAGE_EMPTIED);
        FSD_PUSH(reclaim->open.emptied) = span;
    } else if (page.state == FSI_PAGE_OPEN && blocks - used > (eager ? 0 : blocks / 16)) {
        fsd_span_offer(reclaim->segment, span);
    }
}

void fsd_reclaim_review_all(struct fsd_reclaim *reclaim)
{
    for (uint32_t page = 0; page < reclaim->segment->page_count; page++) {
        fsd_heartbeat(reclaim->segment);
        review(reclaim, page, true);
    }
}

/*
 * Dissolves the batch's spans that are still empty. By now, every section that saw such a span OPEN
 * has ended, or has protected the one block that it may allocate there.
 */
static void dissolve_emptied(struct fsd_reclaim *reclaim, const struct fsd_batch *batch)
{
    for (size_t i = 0; i < batch->emptied.count; i++) {
        const uint32_t span = batch->emptied.items[i];

        if (fsd_span_used(reclaim->segment, span) != 0)
            fsd_span_offer(reclaim->segment, span);
        else if (fsd_hazards_hold_span(&reclaim->hazards, span, FSD_HAZARDS_OF_DRAFTS))
            FSD_PUSH(reclaim->kept.emptied) = span;
        else
            fsd_span_dissolve(reclaim->segment, span);
    }
}

/* Takes the protected blocks out of the batch. */
static void keep_protected(struct fsd_reclaim *reclaim, struct fsd_batch *batch)
{
    size_t count = 0;

    for (size_t i = 0; i < batch->blocks.count; i++) {
        const fsi_ref block = batch->blocks.items[i];

        if (!fsd_hazards_hold_block(&reclaim->hazards, block, FSD_HAZARDS_ALL)) {
            batch->blocks.items[count++] = block;
            continue;
        }
        const uint32_t bytes = fsd_block_bytes(reclaim->segment, block);
        FSD_PUSH(reclaim->kept.blocks) = block;
        reclaim->pinned_bytes += bytes;
        reclaim->recent_bytes +=
            fsd_hazards_hold_block(&reclaim->hazards, block, FSD_HAZARDS_RECENT) ? bytes : 0;
    }
    batch->blocks.count = count;
}

static void free_blocks(struct fsd_reclaim *reclaim, struct fsd_batch *batch, bool eager)
{
    if (reclaim->hazards.all.count)
        keep_protected(reclaim, batch);
    const uint64_t bytes = fsd_blocks_free(reclaim->segment, batch->blocks.items,
                                           batch->blocks.count, eager, reclaim->touched);
    reclaim->pending_bytes -= bytes;
    reclaim->freed_bytes += bytes;
}

void fsd_reclaim_end_grace(struct fsd_reclaim *reclaim, bool eager)
{
    struct fsd_batch *const batch = &reclaim->waiting;
    struct fsd_batch kept = reclaim->kept;

    const bool has_blocks = batch->blocks.count || kept.blocks.count;

    FSI_ASSERT(reclaim->begun > reclaim->passed && !reclaim->holds);
    reclaim->passed = reclaim->begun;
    reclaim->kept = (struct fsd_batch){0};
    reclaim->pinned_bytes = reclaim->recent_bytes = 0;
    if (batch->blocks.count)
        urcu_memb_synchronize_rcu();
    dissolve_emptied(reclaim, &kept);
    dissolve_emptied(reclaim, batch);
    free_blocks(reclaim, &kept, eager);
    free_blocks(reclaim, batch, eager);

    release_batch(&kept);
    batch->blocks.count = batch->emptied.count = 0;
    if (batch->blocks.capacity > LASTING_BLOCKS)
        release_batch(batch);

    for (uint32_t word = 0; has_blocks && word < fsi_page_words(reclaim->segment->page_count);
         word++) {
        for (uint64_t *bits = &reclaim->touched[word]; *bits; *bits &= *bits - 1)
            review(reclaim, word * 64 + (uint32_t)__builtin_ctzll(*bits), eager);
    }
}

/* Begins a grace period. Returns false if none is due, or one is under way. */
static bool begin_grace(struct fsd_reclaim *reclaim, uint64_t now_ns)
{
    const struct fsd_batch spare = reclaim->waiting;
    const bool due = needs_grace(reclaim) && now_ns - reclaim->began_ns >= FSD_GRACE_INTERVAL_NS;

    if (now_ns - reclaim->sampled_ns >= FSI_SECOND) {
        reclaim->epochs[1] = reclaim->epochs[0];
        reclaim->epochs[0] = atomic_load(&reclaim->segment->header->epoch);
        reclaim->sampled_ns = now_ns;
    }
    if (reclaim->begun > reclaim->passed || !(reclaim->wanted > reclaim->begun || due))
        return false;
    reclaim->waiting = reclaim->open;
    reclaim->open = spare;
    reclaim->begun++;
    reclaim->began_ns = now_ns;
    reclaim->blocker = 0;
    /* A full fence, paired with the exchange in fsi_section_enter(). */
    atomic_fetch_add(&reclaim->segment->header->epoch, FSI_EPOCH_STEP);
    return true;
}

uint64_t fsd_reclaim_advance(struct fsd_reclaim *reclaim, bool is_urgent)
{
    const uint64_t now_ns = fsi_monotonic_ns();
    const bool has_begun = begin_grace(reclaim, now_ns);
    const bool is_wanted = reclaim->wanted > reclaim->passed;

    if (fsd_reclaim_is_idle(reclaim))
        return UINT64_MAX;
    /* Most sections are so short that a grace period can end as soon as it has begun. */
    if (has_begun && is_wanted)
        return 0;
    if (reclaim->holds || fsd_reclaim_stalled_ns(reclaim, now_ns) >= FSD_STALLED_POLL_NS)
        return now_ns + FSD_STALLED_POLL_NS;
    return now_ns + (is_wanted || is_urgent ? FSD_GRACE_POLL_NS : FSD_NAP_NS);
}
