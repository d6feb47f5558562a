/*
 * The shrinker has the store compacted when much memory would go back to the kernel for it. The
 * committer gives back only whole huge pages, so a few blocks in each can keep them all.
 */
#ifndef FSD_COMPACTION_SHRINKER_H
#define FSD_COMPACTION_SHRINKER_H

#include "daemon/compaction/compactor.h"

struct fsd_shrinker {
    struct fsd_compactor *compactor;
    uint64_t due_ns;          /* when it may look again */
    uint64_t freed_bytes;     /* reclamation's count, when it last looked */
    uint64_t wasteful_ns;     /* since when there has been much to gain, or 0 */
    uint64_t compacted_bytes; /* the huge pages in use before its last plan, or 0 */
    uint32_t misses;          /* plans in a row that have gained nothing */
    bool is_hurried;
    struct fsd_census census;
};

/* Starts a compaction if one is worth it. The compactor is idle. */
void fsd_shrinker_step(struct fsd_shrinker *shrinker);

/* Has its next step act at once, if there is much to gain. */
void fsd_shrinker_hurry(struct fsd_shrinker *shrinker);

#endif
