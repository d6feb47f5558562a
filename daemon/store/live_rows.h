/*
 * The rows of a running store, for a snapshot that must load again at the same max-size.
 *
 * A dump copies each row as it is when the dump reaches it. If writers move data about meanwhile,
 * the dump can meet more than the store ever held at once. So the rows are counted as they pass,
 * and the first try gives up when they would not fit. During the second try nothing is freed, so
 * all the rows that it meets are in the segment at the same time, and must fit.
 */
#ifndef FSD_STORE_LIVE_ROWS_H
#define FSD_STORE_LIVE_ROWS_H

#include "daemon/store/store.h"

struct fsd_live_rows {
    const struct fsd_store *store;
    bool holds_memory; /* for the second try */
};

/* The source uses `state`. -EAGAIN: the first try has given up. */
struct fsd_source fsd_live_rows_source(struct fsd_live_rows *state);

#endif
