/*
 * The compaction trigger starts a compaction in the background, in either of two cases.
 *
 * The first is that much memory could go back to the kernel. The committer returns only whole huge
 * pages, so a few blocks in each can keep them all. This compaction waits for writers to pause,
 * since they may fill the gaps anyway.
 *
 * The second is that few pages are free although the gaps hold much room, so that a large value
 * would soon have to wait for a compaction. This one starts at once, as Linux's kcompactd does.
 */
#ifndef FSD_COMPACTION_TRIGGER_H
#define FSD_COMPACTION_TRIGGER_H

#include "daemon/compaction/compactor.h"

struct fsd_compaction_trigger {
    struct fsd_compactor *compactor;

    /* The rest starts as zero. */
    struct fsd_throttle throttle;
    uint64_t next_freed_bytes; /* the next census is due once reclamation has freed this much */
    uint64_t wanted_ns;        /* since when a compaction has been worthwhile, or 0 */
    uint64_t gain_bytes;       /* what was to be gained before the plan that has just ended, or 0 */
    uint32_t gainless_plans;   /* how many plans in a row have gained nothing */
};

fsd_when fsd_compaction_trigger_step(struct fsd_compaction_trigger *trigger);

/* Has the next step compact at once, if that is worth it. */
void fsd_compaction_trigger_hurry(struct fsd_compaction_trigger *trigger);

#endif
