/*
 * The packer has an index packed when deletes have thinned it out and writers pause. Keeping it
 * full under the writes would cost the adapting thread more than it saves the readers.
 */
#ifndef FSD_COMPACTION_PACKER_H
#define FSD_COMPACTION_PACKER_H

#include "daemon/task/context.h"

struct fsd_packer {
    const struct fsd_context *context;
    bool due;              /* some map needs packing */
    bool started;          /* on the handle's map */
    uint64_t most_pending; /* the bytes awaiting reclamation at which it pauses */
    struct fsi_handle handle;
    struct fsd_bookmark bookmark;
    struct fsi_bound from; /* the key at which it goes on */
};

void fsd_packer_init(struct fsd_packer *packer, const struct fsd_context *context);

/* Counts a delete towards the map's next packing. */
void fsd_packer_note_delete(struct fsd_packer *packer, struct fsi_map *map);

/* Does a bounded amount of work. True: there is more that needs no waiting. */
bool fsd_packer_step(struct fsd_packer *packer);

#endif
