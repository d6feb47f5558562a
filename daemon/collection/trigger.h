/*
 * Asks the collector for a sweep when one would finish work that was left undone:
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
    struct fsd_throttle throttle; /* of the sweeps that need memory; it starts as zero */
};

fsd_when fsd_sweep_trigger_step(struct fsd_sweep_trigger *trigger);

/*
 * For a writer that lacks so many bytes. Returns the number of a collection that is likely to free
 * memory, which it asks for if need be; or 0.
 */
uint64_t fsd_sweep_trigger_for_writer(struct fsd_sweep_trigger *trigger, uint64_t lacking_bytes);

#endif
