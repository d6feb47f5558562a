/*
 * Moving one value or one node to another block, with one swap each. A client's swap on the old one
 * fails and is tried again, as if it had lost a race with a write.
 */
#ifndef FSD_ROWS_MOVER_H
#define FSD_ROWS_MOVER_H

#include "daemon/rows/expiry.h"
#include "shm/ops/list.h"

struct fsd_mover {
    const struct fsd_context *context;
    struct fsd_expiry *expiry;
    uint64_t moved_bytes;
};

/* Moves a node's blob, if it has one, to another block of the same class, if there is one. */
void fsd_mover_move_blob(struct fsd_mover *mover, fsi_ref ref);

/* Whether the node's value has left an inline area that is much larger than it would need. */
bool fsd_inline_is_wasted(const struct fsi_segment *segment, const struct fsi_node *node);

/*
 * Moves the node at a place, in a map whose index can move. The copy has no inline area if that was
 * wasted, and otherwise has the value in it if it fits. Returns the node that now has the key: the
 * copy, or the same one if it is dead or there is no room.
 *
 * With `spans`, one for each size class and 0 at first, copies lie side by side in new spans.
 */
fsi_ref fsd_mover_move_node(struct fsd_mover *mover, const struct fsi_handle *handle,
                            const struct fsi_place *place, uint32_t *spans);

#endif
