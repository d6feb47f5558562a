/* Reading the whole contents of a store, from any thread. */
#ifndef FSD_BULK_DUMP_H
#define FSD_BULK_DUMP_H

#include "daemon/base/rows.h"
#include "daemon/memory/mark_bitmap.h"

/*
 * What keeps a dump from following writers for ever. A queue can add rows just ahead of it as fast
 * as it reads them, so it takes only so many of the rows that are newer than the dump itself.
 */
struct fsd_dump_limits {
    const struct fsd_mark_bitmap *old_blocks; /* those that were allocated when the dump began */
    uint64_t new_bytes; /* the most that the blocks of newer rows may add up to */
    uint64_t nodes;     /* the most that it may visit, whether or not it takes them */
    bool is_held;       /* nothing is freed meanwhile, so even a map that is dropped can be read */
};

struct fsd_dump;

/* Lists the maps. The roll is opened after this, so that it has all the rows that they had. */
struct fsd_dump *fsd_dump_begin(const struct fsi_segment *segment);

/*
 * Gives the sink each map, oldest first, followed by its rows in key order, with the promise of a
 * scan. Then it frees the dump. The sink gets private copies outside any read-side section, so it
 * may block. Limits may be NULL for a store that no keeper frees anything in.
 *
 * -EAGAIN: it has visited too many nodes, a map was replaced before it was done, or one was dropped
 * after the sink had got part of it.
 */
int fsd_dump_run(struct fsd_dump *dump, const struct fsd_dump_limits *limits,
                 const struct fsd_sink *sink);

#endif
