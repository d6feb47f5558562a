/*
 * The mover copies one value or one node to another block, and publishes the copy with one swap. A
 * client's swap on the old block then fails and is tried again, as if it had lost a race with a
 * write.
 */
#ifndef FSD_ROWS_MOVER_H
#define FSD_ROWS_MOVER_H

#include "daemon/index/index.h"
#include "daemon/rows/expiry.h"
#include "shm/ops/list.h"

struct fsd_mover {
    const struct fsd_context *context;
    struct fsd_expiry *expiry;
    uint64_t moved_bytes;
};

/*
 * Moves a node's blob, if it has one, to another block of the same class, if an existing span has
 * room.
 */
void fsd_mover_move_blob(struct fsd_mover *mover, fsi_ref ref);

/*
 * The size that a node should have for its value. A node whose inline area is much too large or too
 * small gives the area up, after which values of changing sizes cause no further moves. If memory
 * `is_tight`, a row that takes too much for the store to hold the promised 75% of max-size gets an
 * inline area that just fits.
 */
size_t fsd_node_fitting_bytes(const struct fsi_segment *segment, const struct fsi_node *node,
                              bool is_tight);

/*
 * Moves the node at `place` to a block of its fitting size. The map's index must have `move`.
 * Returns the node that then has the key: the copy, or the same node if it is dead or there is no
 * room.
 */
fsi_ref fsd_mover_move_node(struct fsd_mover *mover, const struct fsi_handle *handle,
                            const struct fsi_place *place);

/*
 * The same, but successive copies lie side by side in new spans. `spans` holds the span that is
 * being filled for each size class, and starts as zeros.
 */
fsi_ref fsd_mover_move_next(struct fsd_mover *mover, const struct fsi_handle *handle,
                            const struct fsi_place *place, uint32_t *spans);

/* Moves those of a row's blocks that lie in draining spans, as far as the map's engine allows. */
static inline fsi_ref fsd_mover_move_row(struct fsd_mover *mover, const struct fsi_handle *handle,
                                         const struct fsi_place *place)
{
    fsi_ref ref = place->at;

    if (fsd_index_of(handle->engine)->move && fsd_block_is_draining(handle->segment, ref))
        ref = fsd_mover_move_node(mover, handle, place);
    const uint32_t code = fsi_word_code(fsi_node_word(fsi_node_at(handle->heap, ref)));
    if (code >= FSI_CODE_BLOB && fsd_block_is_draining(handle->segment, fsi_code_blob(code)))
        fsd_mover_move_blob(mover, ref);
    return ref;
}

#endif
