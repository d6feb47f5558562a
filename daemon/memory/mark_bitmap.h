/*
 * A roll is a private list of the blocks that were allocated at one moment, with a bit for each.
 * Reclamation opens and closes rolls, and strikes off each block that is retired. No block is
 * added, except that on a roll that takes heirs, the copy of a moved node takes the node's place.
 */
#ifndef FSD_MEMORY_MARK_BITMAP_H
#define FSD_MEMORY_MARK_BITMAP_H

#include "daemon/memory/blocks.h"

struct fsd_mark_bitmap {
    const struct fsi_segment *segment;
    _Atomic uint64_t *bits; /* shaped like the segment's bitmaps; NULL while the roll is closed */
    struct fsd_mark_bitmap *next; /* among the open ones */
    bool follows_copies;
    _Atomic uint64_t
        copies_added; /* while this stays the same, a block on the roll has not been reused */
};

/* Copies the segment's bitmaps. */
void fsd_mark_bitmap_fill(struct fsd_mark_bitmap *bitmap, const struct fsi_segment *segment);
void fsd_mark_bitmap_release(struct fsd_mark_bitmap *bitmap);

FSI_INLINE bool fsd_mark_bitmap_is_open(const struct fsd_mark_bitmap *bitmap)
{
    return bitmap->bits != NULL;
}

/* A closed roll has no blocks. Another thread may ask, as long as the roll stays open meanwhile. */
FSI_INLINE bool fsd_mark_bitmap_has(const struct fsd_mark_bitmap *bitmap, fsi_ref ref)
{
    if (!fsd_mark_bitmap_is_open(bitmap))
        return false;
    const struct fsd_block block = fsd_block_of(bitmap->segment, ref);
    return atomic_load_explicit(&bitmap->bits[fsd_block_word(bitmap->segment, block)],
                                memory_order_acquire) &
           fsi_bit(block.index);
}

/* Only the adapting thread strikes, so this needs no atomic update. */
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

/* Adds `copy`, if the roll takes heirs and has `node`. */
void fsd_mark_bitmap_add_copy(struct fsd_mark_bitmap *bitmap, fsi_ref node, fsi_ref copy);

/* Visits each block on the roll in the span at that page, if any. The visit may strike it off. */
void fsd_mark_bitmap_visit_span(const struct fsd_mark_bitmap *bitmap, uint32_t span,
                                void (*visit)(void *arg, fsi_ref block), void *arg);

#endif
