/*
 * Making a store from a source of rows, which is a snapshot or another segment. The rows are read
 * twice. The first pass, the survey, verifies them and finds out whether they fit, before anything
 * is allocated or changed. The second pass loads them.
 */
#ifndef FSD_STORE_FILLING_H
#define FSD_STORE_FILLING_H

#include "daemon/bulk/footprint.h"
#include "daemon/store/store.h"

struct fsd_filling {
    /* The caller sets these. */
    struct fsd_source source;
    struct fsd_dimensions dimensions;
    bool needs_index; /* the rows fit only if their indexes do too */
    const struct fsd_progress *progress;

    /* The survey sets these. */
    struct fsd_budget budget;
    uint64_t file_bytes; /* what the segment will occupy, indexes included */
    struct fsd_totals totals;
};

/* Each error starts with the source's name. -EBADMSG: it is damaged. -ENOSPC: it does not fit. */

int fsd_filling_survey(struct fsd_filling *filling, struct fsd_error *error);

/*
 * Makes a store's segment, loads the rows and starts the maintenance threads. The caller then
 * publishes the segment's file.
 */
int fsd_filling_run(const struct fsd_filling *filling, struct fsd_store *store,
                    struct fsd_error *error);

#endif
