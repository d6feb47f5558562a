/* What the checker finds, and the tests that its parts share. */
#ifndef FSD_INDEX_FINDINGS_H
#define FSD_INDEX_FINDINGS_H

#include "shm/data/map.h"

#include <stdio.h>

struct fsd_findings {
    FILE *report;
    uint64_t count;
};

/* Records a fault at a place in the handle's map, and returns false. */
bool fsd_fault(struct fsd_findings *findings, const struct fsi_handle *handle, fsi_ref where,
               const char *what);

/* Whether the reference leads to a whole node in an allocated block. */
bool fsd_verify_node(const struct fsi_handle *handle, fsi_ref ref, struct fsd_findings *findings);

/* The same for an index's entry, which must also be in the data layer unless it is dead. */
bool fsd_verify_entry(const struct fsi_handle *handle, fsi_ref ref, struct fsd_findings *findings);

#endif
