/*
 * The daemon's copy of the hazard pointers: the blocks that ejected threads and fs_view() callbacks
 * may still be using, and those that writers keep between sections.
 *
 * A slot may still hold hazard pointers from earlier calls, and one whose fsi_protect() failed, so
 * they may point anywhere. At worst, that keeps a few more blocks than necessary.
 */
#ifndef FSD_MEMORY_HAZARDS_H
#define FSD_MEMORY_HAZARDS_H

#include "daemon/base/array.h"
#include "daemon/memory/blocks.h"

struct fsd_hazard {
    fsi_ref block; /* the start of the block */
    bool by_writer;
    bool is_draft;  /* the writer may have allocated it, or be about to */
    bool is_recent; /* its thread is likelier to be waiting for a CPU than to be stopped */
};

struct fsd_hazards {
    const struct fsi_segment *segment;
    FSD_ARRAY(struct fsd_hazard) all; /* sorted by address */
    bool has_writer;
    uint64_t recent_draft_bytes;
};

enum fsd_hazard_filter {
    FSD_HAZARDS_ALL,
    FSD_HAZARDS_OF_WRITERS,
    FSD_HAZARDS_OF_DRAFTS,
    FSD_HAZARDS_RECENT,
    FSD_HAZARDS_OLD,
};

/*
 * Reads the hazard pointers from the slots. Those of calls that began at `recent_epoch` or later
 * count as recent. The caller must drain the rings after this, before it frees anything.
 */
void fsd_hazards_gather(struct fsd_hazards *hazards, uint64_t recent_epoch);

/*
 * Whether a hazard pointer that passes the filter protects the allocated block that `ref` points
 * into.
 */
bool fsd_hazards_hold_block(const struct fsd_hazards *hazards, fsi_ref ref,
                            enum fsd_hazard_filter filter);

bool fsd_hazards_hold_span(const struct fsd_hazards *hazards, uint32_t span,
                           enum fsd_hazard_filter filter);

/* Whether any thread is ejected inside a write at this moment. */
bool fsd_writer_is_ejected(const struct fsi_segment *segment);

#endif
