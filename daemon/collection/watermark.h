/*
 * The watermark is the epoch before which every notice is settled: the hash indexes list whatever
 * was linked under it (shm/index/wide/README.md).
 *
 * It follows the grace periods, since a writer gives notice, links and posts its change record in
 * one section. Two things break that chain. A grace period does not wait for an ejected writer, so
 * its notice is renewed for it. And a change record may be lost, so after a loss the watermark
 * waits for a sweep.
 */
#ifndef FSD_COLLECTION_WATERMARK_H
#define FSD_COLLECTION_WATERMARK_H

#include "daemon/collection/collector.h"

struct fsd_watermark {
    const struct fsd_context *context;
    const struct fsd_collector *collector;
    uint64_t collection;  /* the last that has been seen before its sweep, */
    uint64_t swept_epoch; /* and the epoch whose grace period had passed by then */
    uint64_t noted_epoch; /* the last in which a pending mark may have been given */
    uint64_t changes;
};

/* Comes after a poll that said true, and before the rings are drained. */
void fsd_watermark_renew_marks(const struct fsd_watermark *watermark);

/*
 * Comes later in every round, after the collector's step. `has_passed` is what the poll said, and
 * `hints` counts all that have been applied.
 */
void fsd_watermark_step(struct fsd_watermark *watermark, bool has_passed, uint64_t changes);

#endif
