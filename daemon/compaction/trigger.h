/*
 * Starts a compaction in the background, for either of two reasons.
 *
 * Much memory would go back to the kernel. The committer gives back only whole huge pages, so a few
 * blocks in each can keep them all. That can wait for writers to pause, who may fill the gaps
 * anyway.
 *
 * Or few pages are free though there is much room in the gaps, so that a large value would soon
 * have to wait for a compaction. That is done at once, as Linux's kcompactd does.
 */
#ifndef FSD_COMPACTION_TRIGGER_H
#define FSD_COMPACTION_TRIGGER_H

#include "daemon/compaction/compactor.h"

struct fsd_compaction_trigger {
    struct fsd_compactor *compactor;

    /* The rest starts as zero. */
    struct fsd_throttle throttle;
    uint64_t next_freed_bytes; /* the next census is due once reclamation has freed this much */
    uint64_t wanted_ns;        /* since when a compaction would be worth it, or 0 */
    uint64_t gain_bytes;       /* what was to be gained before the plan that has just ended, or 0 */
    uint32_t gainless_plans;   /* in a row */
};

fsd_when fsd_compaction_trigger_step(struct fsd_compaction_trigger *trigger);

/* Has the next step compact at once, if that is worth it. */
void fsd_compaction_trigger_hurry(struct fsd_compaction_trigger *trigger);

#endif
