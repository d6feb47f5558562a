/* Reading the whole contents of a store, from any thread. */
#ifndef FSD_BULK_DUMP_H
#define FSD_BULK_DUMP_H

#include "daemon/base/rows.h"
#include "daemon/memory/mark_bitmap.h"

/*
 * The limits that make a dump end while writers go on. A queue can add rows just ahead of the dump
 * as fast as the dump reads them. So the dump includes only a limited amount of the rows that were
 * written after it began.
 */
struct fsd_dump_limits {
    const struct fsd_mark_bitmap *old_blocks; /* the blocks allocated when the dump began */
    uint64_t new_bytes; /* the most that the blocks of newer rows may add up to */
    uint64_t nodes;     /* the most nodes that the dump may visit, included or not */
    bool is_held;       /* nothing is freed meanwhile, so even a map that is dropped can be read */
};

struct fsd_dump;

/*
 * Lists the maps. The caller takes the mark bitmap after this, so that the bitmap covers every row
 * that those maps had.
 */
struct fsd_dump *fsd_dump_begin(const struct fsi_segment *segment);

/*
 * Gives the sink each map, oldest first, followed by its rows in key order, with the guarantees of
 * a scan. Then it frees the dump. The sink gets private copies outside any read-side section, so it
 * may block. `limits` may be NULL if no maintenance thread frees anything in the store.
 *
 * Returns -EAGAIN if the dump has visited too many nodes, if a map was replaced before the dump had
 * finished it, or if a map was dropped after the sink had got part of it.
 */
int fsd_dump_run(struct fsd_dump *dump, const struct fsd_dump_limits *limits,
                 const struct fsd_sink *sink);

#endif
