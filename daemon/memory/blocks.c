#include "daemon/memory/blocks.h"

#include <string.h>

#define FREE_AHEAD 8U

bool fsd_block_find(const struct fsi_segment *segment, uint64_t offset, struct fsd_block *block)
{
    if (offset < FSI_HEADER_BYTES || offset >> segment->page_shift >= segment->page_count)
        return false;
    *block = fsd_block_of(segment, fsi_ref_at(offset));
    if (block->span >= segment->page_count)
        return false;
    const struct fsi_page first = fsi_page_load(segment, block->span);
    const struct fsi_shape shape = segment->shapes[first.size_class];

    return fsd_page_starts_span(first) && shape.block_bytes == block->bytes &&
           block->index < shape.blocks;
}

bool fsd_block_covers(const struct fsi_segment *segment, uint64_t offset, size_t len)
{
    struct fsd_block block;

    return fsd_block_find(segment, offset, &block) &&
           (atomic_load(&segment->bitmaps[fsd_block_word(segment, block)]) &
            fsi_bit(block.index)) &&
           len <= fsd_block_offset(segment, block) + block.bytes - offset;
}

/*
 * Blocks that were allocated together tend to be freed together, and then share one atomic update.
 */
__attribute__((target("popcnt"))) uint64_t fsd_blocks_free(const struct fsi_segment *segment,
                                                           const fsi_ref *refs, size_t count,
                                                           bool eager, uint64_t *touched)
{
    struct fsd_block ahead[FREE_AHEAD];
    uint64_t bytes = 0;
    uint64_t bits = 0;

    for (size_t i = 0; i < fsi_min(count, FREE_AHEAD); i++)
        ahead[i] = fsd_block_of(segment, refs[i]);
    for (size_t i = 0; i < count; i++) {
        const struct fsd_block block = ahead[i % FREE_AHEAD];
        const size_t word = fsd_block_word(segment, block);

        if (i + FREE_AHEAD < count) {
            ahead[i % FREE_AHEAD] = fsd_block_of(segment, refs[i + FREE_AHEAD]);
            fsi_prefetch_to_write(
                &segment->bitmaps[fsd_block_word(segment, ahead[i % FREE_AHEAD])]);
        }
        FSI_ASSERT(atomic_load(&segment->bitmaps[word]) & ~bits & fsi_bit(block.index));
        if (FSI_DEBUG) /* AddressSanitizer cannot see inside the segment */
            memset(segment->heap + fsd_block_offset(segment, block), FSD_POISON, block.bytes);
        bytes += block.bytes;
        bits |= fsi_bit(block.index);
        if (i + 1 == count || fsd_block_word(segment, ahead[(i + 1) % FREE_AHEAD]) != word) {
            atomic_fetch_and(&segment->bitmaps[word], ~bits);
            if (eager || __builtin_popcountll(~atomic_load(&segment->bitmaps[word])) > 64 / 16)
                touched[block.span / 64] |= fsi_bit(block.span);
            bits = 0;
        }
    }
    return bytes;
}

/* Every processor that has the 16-byte compare-and-swap of x86-64-v2 has popcnt too. */
__attribute__((target("popcnt"))) uint32_t fsd_span_used(const struct fsi_segment *segment,
                                                         uint32_t span)
{
    const _Atomic uint64_t *const bitmap = fsi_span_bitmap(segment, span);
    const uint32_t blocks = segment->shapes[fsi_page_load(segment, span).size_class].blocks;
    uint32_t used = 0;

    for (uint32_t word = 0; word * 64 < blocks; word++)
        used += (uint32_t)__builtin_popcountll(atomic_load(&bitmap[word]));
    return used;
}

void fsd_span_offer(const struct fsi_segment *segment, uint32_t span)
{
    struct fsi_page page = fsi_page_load(segment, span);
    _Atomic uint64_t *const listed = &fsi_vacancies(segment, page.size_class)[span / 64];

    if (page.state != FSI_PAGE_OPEN) {
        page.state = FSI_PAGE_OPEN;
        fsi_page_store(segment, span, page);
    }
    if (!(atomic_load(listed) & fsi_bit(span)))
        atomic_fetch_or(listed, fsi_bit(span));
}

fsi_ref fsd_span_block(const struct fsi_segment *segment, uint32_t span, uint32_t index)
{
    const struct fsd_block block = {
        span, index, segment->shapes[fsi_page_load(segment, span).size_class].block_bytes};

    return atomic_load(&segment->bitmaps[fsd_block_word(segment, block)]) & fsi_bit(index)
               ? fsi_ref_at(fsd_block_offset(segment, block))
               : FSI_NULL;
}

bool fsd_spans_reopen(const struct fsi_segment *segment, const uint32_t *spans, size_t count)
{
    bool are_all_gone = true;

    for (size_t i = 0; i < count; i++) {
        if (fsi_page_load(segment, spans[i]).state == FSI_PAGE_DRAINING) {
            fsd_span_offer(segment, spans[i]);
            are_all_gone = false;
        }
    }
    return are_all_gone;
}

void fsd_span_withdraw(const struct fsi_segment *segment, uint32_t span, enum fsi_page_state state)
{
    const struct fsi_page page = {.state = state,
                                  .size_class = fsi_page_load(segment, span).size_class};

    fsi_page_store(segment, span, page);
    atomic_fetch_and(&fsi_vacancies(segment, page.size_class)[span / 64], ~fsi_bit(span));
}

void fsd_span_dissolve(const struct fsi_segment *segment, uint32_t span)
{
    struct fsi_page claim = {.state = FSI_PAGE_CLAIMED,
                             .size_class = fsi_page_load(segment, span).size_class,
                             .slot = FSI_SLOT_ADAPTER};
    const uint32_t pages = segment->shapes[claim.size_class].pages;

    FSI_ASSERT(fsi_page_load(segment, span).state == FSI_PAGE_EMPTIED);
    FSI_ASSERT(fsd_span_used(segment, span) == 0);

    atomic_fetch_and(&fsi_vacancies(segment, claim.size_class)[span / 64], ~fsi_bit(span));
    /*
     * The first page is claimed last. If the daemon dies before that, the span is still whole; if
     * after, the next daemon finds only claims in its own name, and frees them.
     */
    for (claim.position = pages; claim.position-- > 0;)
        fsi_page_store(segment, span + claim.position, claim);
    fsi_pages_release(segment, span, pages, FSI_PAGE_WARM);
}

void fsd_pages_reap(const struct fsi_segment *segment, uint32_t slot)
{
    for (uint32_t index = 0; index < segment->page_count;) {
        const struct fsi_page page = fsi_page_load(segment, index);

        if (page.state == FSI_PAGE_CLAIMED && page.slot == slot)
            fsi_pages_release(segment, index, 1, FSI_PAGE_COLD);
        index += fsd_page_stride(segment, page);
    }
}
