/*
 * The checker verifies the structure of each map, a few slices at a time: the order of its keys,
 * that every reference leads to an allocated block, and that its index agrees with its data layer.
 */
#ifndef FSD_MAINTENANCE_CHECKER_H
#define FSD_MAINTENANCE_CHECKER_H

#include "daemon/base/array.h"
#include "daemon/index/findings.h"
#include "daemon/index/slice.h"
#include "daemon/task/context.h"

struct fsd_checker {
    const struct fsd_context *context;
    struct fsd_findings findings;
    uint64_t below_serial;      /* maps from this serial on are begun, or newer than the check */
    FSD_ARRAY(fsi_ref) unbegun; /* the others, by rising serial number */
    bool has_listed;
    uint64_t collection; /* the last collection to have begun when it listed them */
    bool started;        /* it is part-way through the handle's map */

    struct fsi_handle handle;
    struct fsd_slice slice;
    uint64_t maps;
    uint64_t entries;
};

/* Each fault becomes a line of the report. */
void fsd_checker_init(struct fsd_checker *checker, const struct fsd_context *context, FILE *report);
void fsd_checker_release(struct fsd_checker *checker);

/*
 * Does a bounded amount of work, given the number of the last collection to have begun. Returns
 * false once every map is done.
 */
bool fsd_checker_step(struct fsd_checker *checker, uint64_t collection);

#endif
