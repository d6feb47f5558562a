/* Reading the whole contents of a store, from any thread. */
#ifndef FSD_CHORES_BULK_H
#define FSD_CHORES_BULK_H

#include "daemon/base/rows.h"
#include "shm/memory/segment.h"

/*
 * Gives the sink each map, followed by its rows in key order, with the promise of a scan. The sink
 * gets private copies outside any read-side section, so it may block. Works on a closed store.
 */
int fsd_dump(const struct fsi_segment *segment, const struct fsd_dump_sink *sink);

#endif
