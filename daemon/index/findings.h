/*
 * What the checker finds, and the tests that its parts share. The store may be damaged in any way,
 * so the checker uses none of the ordinary searches, and follows a reference only once it has
 * checked it.
 */
#ifndef FSD_INDEX_FINDINGS_H
#define FSD_INDEX_FINDINGS_H

#include "daemon/index/slice.h"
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

/* Checks the node that a link of `from` leads to in the same way, and that its key is higher. */
bool fsd_verify_next(const struct fsi_handle *handle, fsi_ref from, fsi_ref next,
                     struct fsd_findings *findings);

/*
 * Walks the data layer from a sound, living node before the key. *before becomes the last node
 * below the key that was seen alive, and *at the first that is not below it, or null.
 */
bool fsd_verify_walk(const struct fsi_handle *handle, const struct fsi_key *key, fsi_ref *before,
                     fsi_ref *at, struct fsd_findings *findings);

/* Checks an index's entry. If it is alive and in the slice's range, the data layer must have it. */
bool fsd_verify_entry(const struct fsi_handle *handle, const struct fsd_slice *slice, fsi_ref ref,
                      struct fsd_findings *findings);

#endif
