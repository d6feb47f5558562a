/*
 * Copies rows to and from a snapshot, and converts their deadlines between the store's clock and
 * the wall clock.
 */
#ifndef FSD_STORE_TRANSFER_H
#define FSD_STORE_TRANSFER_H

#include "daemon/snapshot/format.h"

/*
 * Writes the source's rows from the file's present position. The error is the source's, if it
 * failed.
 */
int fsd_snapshot_save(const struct fsd_source *source, FILE *file,
                      const struct fsd_progress *progress, struct fsd_totals *totals,
                      struct fsd_error *error);

/*
 * One moment on both clocks. It is taken once, so that setting the wall clock midway changes
 * nothing.
 */
struct fsd_moment {
    uint64_t store_ns;
    uint64_t unix_ns;
};

struct fsd_snapshot_source {
    FILE *file;
    const struct fsd_progress *progress;
    struct fsd_moment start;
};

/*
 * The rows of a snapshot that have not expired. The source uses `state`, and fails as the reader
 * does.
 */
struct fsd_source fsd_snapshot_source(struct fsd_snapshot_source *state, FILE *file,
                                      const char *name, const struct fsd_progress *progress);

#endif
