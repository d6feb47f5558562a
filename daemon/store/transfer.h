/* Between a segment and a snapshot, with deadlines moved from one clock to the other. */
#ifndef FSD_STORE_TRANSFER_H
#define FSD_STORE_TRANSFER_H

#include "daemon/snapshot/format.h"
#include "shm/memory/segment.h"

int fsd_snapshot_save(const struct fsi_segment *segment, FILE *file,
                      const struct fsd_progress *progress, struct fsd_snapshot_totals *totals);

/*
 * Fills an empty segment whose keeper is running; the totals leave out rows that have expired.
 * -ENOSPC: it does not fit. The error continues a sentence that starts with the file's name.
 */
int fsd_snapshot_load(const struct fsi_segment *segment, FILE *file,
                      const struct fsd_progress *progress, struct fsd_snapshot_totals *totals,
                      struct fsd_error *error);

#endif
