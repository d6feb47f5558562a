/*
 * A roll is a private list of the blocks that were allocated at one moment, with a bit for each.
 * Blocks are struck off it and never added. Reclamation opens and closes rolls, and strikes off
 * each block that is retired, so a block that is still on a roll has not been reused.
 */
#ifndef FSD_MEMORY_ROLL_H
#define FSD_MEMORY_ROLL_H

#include "daemon/memory/blocks.h"

struct fsd_roll {
    const struct fsi_segment *segment;
    _Atomic uint64_t *bits; /* shaped like the segment's bitmaps; NULL while the roll is closed */
    struct fsd_roll *next;  /* among the open ones */
};

/* Copies the segment's bitmaps. */
void fsd_roll_fill(struct fsd_roll *roll, const struct fsi_segment *segment);
void fsd_roll_release(struct fsd_roll *roll);

FSI_INLINE bool fsd_roll_is_open(const struct fsd_roll *roll)
{
    return roll->bits != NULL;
}

/* A closed roll has no blocks. Another thread may ask, as long as the roll stays open meanwhile. */
FSI_INLINE bool fsd_roll_has(const struct fsd_roll *roll, fsi_ref ref)
{
    if (!fsd_roll_is_open(roll))
        return false;
    const struct fsd_block block = fsd_block_of(roll->segment, ref);
    return atomic_load_explicit(&roll->bits[fsd_block_word(block)], memory_order_relaxed) &
           fsi_bit(block.index);
}

/* Only the adapting thread strikes, so this needs no atomic update. */
FSI_INLINE void fsd_roll_strike(struct fsd_roll *roll, fsi_ref ref)
{
    if (!fsd_roll_is_open(roll))
        return;
    const struct fsd_block block = fsd_block_of(roll->segment, ref);
    _Atomic uint64_t *const word = &roll->bits[fsd_block_word(block)];
    atomic_store_explicit(word,
                          atomic_load_explicit(word, memory_order_relaxed) & ~fsi_bit(block.index),
                          memory_order_relaxed);
}

/* Visits each block on the roll. The visit may strike that block off. */
void fsd_roll_each(const struct fsd_roll *roll, void (*visit)(void *arg, fsi_ref block), void *arg);

#endif
