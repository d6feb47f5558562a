/*
 * A mark bitmap is the daemon's private record of the blocks that were allocated at one moment,
 * with a bit for each. Reclamation opens and closes mark bitmaps, and clears the bit of each block
 * that is retired. No bit is set later, with one exception: with `follows_copies`, the copy of a
 * moved node is marked if the node was.
 */
#ifndef FSD_MEMORY_MARK_BITMAP_H
#define FSD_MEMORY_MARK_BITMAP_H

#include "daemon/memory/blocks.h"

struct fsd_mark_bitmap {
    const struct fsi_segment *segment;
    _Atomic uint64_t *bits;       /* laid out like the segment's bitmaps; NULL while it is closed */
    struct fsd_mark_bitmap *next; /* in the list of open bitmaps */
    bool follows_copies;
    _Atomic uint64_t copies_added; /* while this is unchanged, no marked block has been reused */
};

/* Copies the segment's bitmaps. */
void fsd_mark_bitmap_fill(struct fsd_mark_bitmap *bitmap, const struct fsi_segment *segment);
void fsd_mark_bitmap_release(struct fsd_mark_bitmap *bitmap);

FSI_INLINE bool fsd_mark_bitmap_is_open(const struct fsd_mark_bitmap *bitmap)
{
    return bitmap->bits != NULL;
}

/*
 * Whether the block is marked. A closed bitmap has no marks. Another thread may call this, provided
 * that the bitmap stays open meanwhile.
 */
FSI_INLINE bool fsd_mark_bitmap_has(const struct fsd_mark_bitmap *bitmap, fsi_ref ref)
{
    if (!fsd_mark_bitmap_is_open(bitmap))
        return false;
    const struct fsd_block block = fsd_block_of(bitmap->segment, ref);
    return atomic_load_explicit(&bitmap->bits[fsd_block_word(bitmap->segment, block)],
                                memory_order_acquire) &
           fsi_bit(block.index);
}

/* Only the adapting thread clears marks, so this needs no atomic read-modify-write. */
FSI_INLINE void fsd_mark_bitmap_clear(struct fsd_mark_bitmap *bitmap, fsi_ref ref)
{
    if (!fsd_mark_bitmap_is_open(bitmap))
        return;
    const struct fsd_block block = fsd_block_of(bitmap->segment, ref);
    _Atomic uint64_t *const word = &bitmap->bits[fsd_block_word(bitmap->segment, block)];
    atomic_store_explicit(word,
                          atomic_load_explicit(word, memory_order_relaxed) & ~fsi_bit(block.index),
                          memory_order_release);
}

/* Marks `copy`, if the bitmap follows copies and `node` is marked. */
void fsd_mark_bitmap_add_copy(struct fsd_mark_bitmap *bitmap, fsi_ref node, fsi_ref copy);

/*
 * Visits each marked block of the span that starts at that page, if any. `visit` may clear the
 * mark.
 */
void fsd_mark_bitmap_visit_span(const struct fsd_mark_bitmap *bitmap, uint32_t span,
                                void (*visit)(void *arg, fsi_ref block), void *arg);

#endif
