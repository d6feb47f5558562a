/*
 * The adapter takes the hints out of the clients' rings and acts on each: it changes the index,
 * retires what the write replaced, and tells the other chores what concerns them.
 */
#ifndef FSD_CHORES_ADAPTER_H
#define FSD_CHORES_ADAPTER_H

#include "daemon/chores/expiry.h"
#include "daemon/chores/inliner.h"
#include "daemon/chores/packer.h"

struct fsd_adapter {
    const struct fsd_tools *tools;
    struct fsd_expiry *expiry;
    struct fsd_inliner *inliner;
    struct fsd_packer *packer;
    uint64_t applied;         /* hints */
    struct fsi_handle handle; /* on the map that the last hint named */
    struct fsi_hint hints[FSI_RING_HINTS];
};

void fsd_adapter_init(struct fsd_adapter *adapter, const struct fsd_tools *tools,
                      struct fsd_expiry *expiry, struct fsd_inliner *inliner,
                      struct fsd_packer *packer);

/* Applies all the hints that are now in the rings of the first `slots` slots, and counts them. */
size_t fsd_adapter_drain(struct fsd_adapter *adapter, uint32_t slots);

/* Hurries expiry, whose steps have reached that time, and applies the hints of its deletes. */
void fsd_adapter_expire_until(struct fsd_adapter *adapter, uint64_t time);

/* How many hints are in the rings now. */
uint64_t fsd_adapter_backlog(const struct fsi_segment *segment);

/* True: a writer waits for its hints to be taken. */
bool fsd_adapter_is_awaited(const struct fsi_segment *segment);

#endif
