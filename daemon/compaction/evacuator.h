/*
 * The evacuator frees one run of pages in a store that caches fill, in a time that depends only on
 * the length of the run.
 *
 * A compaction must walk every map, since a block does not say who refers to it. The rows of a
 * cache are the exception: a node leads to its entry in the queues, and so to its map, and a blob
 * or a leaf leads to a node. So the evacuator looks for a window of pages that holds only such
 * blocks, and goes through it block by block. It moves the rows that have been used, and evicts the
 * others.
 */
#ifndef FSD_COMPACTION_EVACUATOR_H
#define FSD_COMPACTION_EVACUATOR_H

#include "daemon/cache/evictor.h"
#include "daemon/compaction/planner.h"
#include "daemon/rows/mover.h"

struct fsd_evacuator {
    const struct fsd_context *context;
    struct fsd_mover *mover;
    struct fsd_evictor *evictor;

    /* The rest starts as zero. */
    struct fsd_window window; /* the next search goes on below it */
    FSD_ARRAY(uint32_t) spans;
    size_t span; /* the position of the current pass: an index into `spans`, and a block */
    uint32_t block;
    uint32_t passes; /* how many passes are left */
    uint64_t grace;  /* the grace period that the next pass waits for */
};

void fsd_evacuator_release(struct fsd_evacuator *evacuator);

/*
 * Starts emptying a window for a span of that class, unless one is being emptied. Returns false if
 * it finds no suitable window.
 */
bool fsd_evacuator_start(struct fsd_evacuator *evacuator, uint32_t size_class);

fsd_when fsd_evacuator_step(struct fsd_evacuator *evacuator);

FSI_INLINE bool fsd_evacuator_is_idle(const struct fsd_evacuator *evacuator)
{
    return !evacuator->spans.count;
}

#endif
