/*
 * The rebuilder brings back the hash indexes that were given up for lack of memory. When the store
 * has room for one again, it grants that room to the indexes and asks for a sweep.
 */
#ifndef FSD_COLLECTION_REBUILDER_H
#define FSD_COLLECTION_REBUILDER_H

#include "daemon/collection/collector.h"

struct fsd_rebuilder {
    const struct fsd_context *context;
    struct fsd_collector *collector;
    uint64_t due_ns; /* when it may look again */
};

void fsd_rebuilder_step(struct fsd_rebuilder *rebuilder);

#endif
