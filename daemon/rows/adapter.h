/*
 * The adapter takes the change records out of the rings and applies each: it changes the index,
 * retires what the write replaced, and tells the other tasks what concerns them.
 */
#ifndef FSD_ROWS_ADAPTER_H
#define FSD_ROWS_ADAPTER_H

#include "daemon/rows/expiry.h"
#include "daemon/rows/inliner.h"

struct fsd_adapter {
    const struct fsd_context *context;
    struct fsd_expiry *expiry;
    struct fsd_inliner *inliner;
    uint64_t applied;         /* change records */
    struct fsi_handle handle; /* on the map that the last change record named */
    struct fsi_change changes[FSI_RING_CHANGES];
};

void fsd_adapter_init(struct fsd_adapter *adapter, const struct fsd_context *context,
                      struct fsd_expiry *expiry, struct fsd_inliner *inliner);

/*
 * Applies all the records that are in the rings now, and returns how many there were. Writers wait
 * before the backlog exceeds some milliseconds of work (shm/memory/change.h).
 */
size_t fsd_adapter_drain(struct fsd_adapter *adapter);

/* The same for the adapting thread's own ring. */
void fsd_adapter_drain_own(struct fsd_adapter *adapter);

/* How many change records are in the rings now. */
uint64_t fsd_adapter_backlog(const struct fsi_segment *segment);

/* Whether any writer is waiting for its change records to be taken. */
bool fsd_adapter_is_awaited(const struct fsi_segment *segment);

#endif
