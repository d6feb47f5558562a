/*
 * The adapter takes the change records out of the clients' rings and acts on each: it changes the
 * index, retires what the write replaced, and tells the other tasks what concerns them.
 */
#ifndef FSD_ROWS_ADAPTER_H
#define FSD_ROWS_ADAPTER_H

#include "daemon/compaction/packer.h"
#include "daemon/rows/expiry.h"
#include "daemon/rows/inliner.h"

struct fsd_adapter {
    const struct fsd_context *context;
    struct fsd_expiry *expiry;
    struct fsd_inliner *inliner;
    struct fsd_packer *packer;
    uint64_t applied;         /* change records */
    struct fsi_handle handle; /* on the map that the last change record named */
    struct fsi_change changes[FSI_RING_CHANGES];
};

void fsd_adapter_init(struct fsd_adapter *adapter, const struct fsd_context *context,
                      struct fsd_expiry *expiry, struct fsd_inliner *inliner,
                      struct fsd_packer *packer);

/* Applies all the change records that are now in the rings of the first `slots` slots, and counts
 * them. */
size_t fsd_adapter_drain(struct fsd_adapter *adapter, uint32_t slots);

/* Hurries expiry, whose steps have reached that time, and applies the change records of its
 * deletes. */
void fsd_adapter_expire_until(struct fsd_adapter *adapter, uint64_t time);

/* How many change records are in the rings now. */
uint64_t fsd_adapter_backlog(const struct fsi_segment *segment);

/* True: a writer waits for its change records to be taken. */
bool fsd_adapter_is_awaited(const struct fsi_segment *segment);

#endif
