/* The daemon's half of the allocator: finding, freeing and counting blocks, and ending spans. */
#ifndef FSD_MEMORY_BLOCKS_H
#define FSD_MEMORY_BLOCKS_H

#include "shm/memory/heap.h"

#define FSD_POISON 0xdb

struct fsd_block {
    uint32_t span;
    uint32_t index;
    uint32_t bytes;
};

/* The size of the allocated block that a reference points into; 0 for null. */
FSI_INLINE uint32_t fsd_block_bytes(const struct fsi_segment *segment, fsi_ref ref)
{
    return fsi_is_null(ref) ? 0 : segment->shapes[fsi_block_class(segment, ref)].block_bytes;
}

/* The span of the allocated block that a reference points into. */
FSI_INLINE uint32_t fsd_span_of(const struct fsi_segment *segment, fsi_ref ref)
{
    return fsi_page_of(segment, ref) - fsi_page_load(segment, fsi_page_of(segment, ref)).position;
}

/* The allocated block that a reference points into. */
FSI_INLINE struct fsd_block fsd_block_of(const struct fsi_segment *segment, fsi_ref ref)
{
    const struct fsi_page page = fsi_page_load(segment, fsi_page_of(segment, ref));
    const uint32_t span = fsi_page_of(segment, ref) - page.position;
    const uint32_t bytes = segment->shapes[page.size_class].block_bytes;
    const uint32_t within = (uint32_t)(fsi_ref_offset(ref) - fsi_pages_bytes(segment, span));

    return (struct fsd_block){span, within / bytes, bytes};
}

FSI_INLINE uint64_t fsd_block_offset(const struct fsi_segment *segment, struct fsd_block block)
{
    return fsi_pages_bytes(segment, block.span) + (uint64_t)block.index * block.bytes;
}

/* Which word of the segment's bitmaps, or of a copy of them, holds the block's bit. */
FSI_INLINE size_t fsd_block_word(const struct fsi_segment *segment, struct fsd_block block)
{
    return fsi_bitmap_word(segment, block.span) + block.index / 64;
}

FSI_INLINE bool fsd_page_starts_span(struct fsi_page page)
{
    return page.state >= FSI_PAGE_OPEN;
}

/* How far it is to the next page that is not part of the same span. */
FSI_INLINE uint32_t fsd_page_stride(const struct fsi_segment *segment, struct fsi_page page)
{
    return fsd_page_starts_span(page) ? segment->shapes[page.size_class].pages : 1;
}

/* Whether a block lies in a span that is being emptied. `ref` is an allocated block, or null. */
FSI_INLINE bool fsd_block_is_draining(const struct fsi_segment *segment, fsi_ref ref)
{
    return fsi_page_load(segment, fsd_span_of(segment, ref)).state == FSI_PAGE_DRAINING;
}

/*
 * Finds the block, allocated or free, that contains an arbitrary offset. Returns false if none
 * does.
 */
bool fsd_block_find(const struct fsi_segment *segment, uint64_t offset, struct fsd_block *block);

/*
 * Whether the `len` bytes from `offset`, which may be any multiple of 16, lie in one allocated
 * block.
 */
bool fsd_block_covers(const struct fsi_segment *segment, uint64_t offset, size_t len);

/*
 * Frees blocks that nothing can reach any more, and returns their total size. It sets a bit in
 * `touched` for each span that the caller should review. With `eager` that is every span with a
 * freed block. Otherwise over a sixteenth of the blocks in the same bitmap word must be free.
 */
uint64_t fsd_blocks_free(const struct fsi_segment *segment, const fsi_ref *refs, size_t count,
                         bool eager, uint64_t *touched);

/* How many of the span's blocks are allocated. */
uint32_t fsd_span_used(const struct fsi_segment *segment, uint32_t span);

/* The block with that index in a span, or null if it is free. */
fsi_ref fsd_span_block(const struct fsi_segment *segment, uint32_t span, uint32_t index);

/* Reopens each of the spans that is still DRAINING. Returns true if none was. */
bool fsd_spans_reopen(const struct fsi_segment *segment, const uint32_t *spans, size_t count);

/* Opens a span, and lists it as having room. */
void fsd_span_offer(const struct fsi_segment *segment, uint32_t span);

/* Closes a span to sections that begin from now on, as DRAINING or EMPTIED. */
void fsd_span_withdraw(const struct fsi_segment *segment, uint32_t span, enum fsi_page_state state);

/* Frees the pages of an empty span that has been EMPTIED for a grace period. */
void fsd_span_dissolve(const struct fsi_segment *segment, uint32_t span);

/* Frees the pages that a dead thread had claimed for a span that it never opened. */
void fsd_pages_reap(const struct fsi_segment *segment, uint32_t slot);

#endif
