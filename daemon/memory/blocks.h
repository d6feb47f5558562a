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

FSI_INLINE uint32_t fsd_page_of(fsi_ref ref)
{
    return (uint32_t)(fsi_ref_offset(ref) / FSI_PAGE_BYTES);
}

/* The size of the allocated block that a reference points into; 0 for null. */
FSI_INLINE uint32_t fsd_block_bytes(const struct fsi_segment *segment, fsi_ref ref)
{
    return fsi_is_null(ref) ? 0
                            : fsi_class_bytes(fsi_page_load(segment, fsd_page_of(ref)).size_class);
}

/* The allocated block that a reference points into. */
FSI_INLINE struct fsd_block fsd_block_of(const struct fsi_segment *segment, fsi_ref ref)
{
    const struct fsi_page page = fsi_page_load(segment, fsd_page_of(ref));
    const uint32_t span = fsd_page_of(ref) - page.position;
    const uint32_t bytes = fsi_class_bytes(page.size_class);
    const uint32_t within = (uint32_t)(fsi_ref_offset(ref) - (uint64_t)span * FSI_PAGE_BYTES);

    return (struct fsd_block){span, within / bytes, bytes};
}

FSI_INLINE uint64_t fsd_block_offset(struct fsd_block block)
{
    return (uint64_t)block.span * FSI_PAGE_BYTES + (uint64_t)block.index * block.bytes;
}

/* Where the block's bit is, in the segment's bitmaps or a copy of them. */
FSI_INLINE size_t fsd_block_word(struct fsd_block block)
{
    return (size_t)block.span * FSI_BITMAP_WORDS + block.index / 64;
}

FSI_INLINE bool fsd_page_starts_span(struct fsi_page page)
{
    return page.state == FSI_PAGE_OPEN || page.state == FSI_PAGE_EMPTIED;
}

/*
 * Whether the `len` bytes from `offset`, which may be any multiple of 16, lie in one allocated
 * block.
 */
bool fsd_block_covers(const struct fsi_segment *segment, uint64_t offset, size_t len);

/* For blocks that nothing can reach any more. */
void fsd_blocks_free(const struct fsi_segment *segment, const fsi_ref *refs, size_t count);

uint64_t fsd_blocks_used_bytes(const struct fsi_segment *segment);

/* How many of its blocks are allocated. */
uint32_t fsd_span_used(const struct fsi_segment *segment, uint32_t span);

/* Opens a span, and lists it as having room. */
void fsd_span_offer(const struct fsi_segment *segment, uint32_t span);

/* Frees the pages of an empty span that has been EMPTIED for a grace period. */
void fsd_span_dissolve(const struct fsi_segment *segment, uint32_t span);

/* Frees the pages that a dead thread had claimed for a span that it never opened. */
void fsd_pages_reap(const struct fsi_segment *segment, uint32_t slot);

#endif
