/*
 * The sweep trigger decides when to sweep although nothing new has leaked. A sweep visits every
 * row, so the trigger asks the collector for one only if it would finish work that was left undone:
 *
 *   - Counts are inexact or garbage was spared, because clients wrote during the last sweep.
 *   - An index was refused memory, and some may have been freed since.
 *   - A map has given up its hash index, and the store has room for it again.
 *   - Memory is tight, and many rows take more than their values need.
 */
#ifndef FSD_COLLECTION_TRIGGER_H
#define FSD_COLLECTION_TRIGGER_H

#include "daemon/collection/collector.h"

struct fsd_sweep_trigger {
    struct fsd_collector *collector;
    struct fsd_inliner *inliner;
    struct fsd_throttle throttle; /* paces the sweeps that need memory; it starts as zero */
};

fsd_when fsd_sweep_trigger_step(struct fsd_sweep_trigger *trigger);

/*
 * Returns the number of a collection that is likely to free memory for a writer that lacks
 * `lacking_bytes`, and requests one if need be. Returns 0 if no collection would help.
 */
uint64_t fsd_sweep_trigger_for_writer(struct fsd_sweep_trigger *trigger, uint64_t lacking_bytes);

#endif
