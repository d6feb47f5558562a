/* The checker's look at a hash index. */
#ifndef FSD_INDEX_HASH_VERIFY_H
#define FSD_INDEX_HASH_VERIFY_H

#include "daemon/index/findings.h"

/*
 * Checks that it calls none of the slice's keys absent, and checks a share of its tables. By the
 * last slice it has been through them all.
 */
void fsd_hash_index_verify(const struct fsi_handle *handle, const struct fsd_slice *slice,
                           struct fsd_findings *findings);

#endif
