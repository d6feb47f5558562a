/* Checking a hash index. */
#ifndef FSD_INDEX_HASH_VERIFY_H
#define FSD_INDEX_HASH_VERIFY_H

#include "daemon/index/findings.h"

/*
 * Checks that the hash index reports none of the slice's keys as absent, and checks some of its
 * tables. By the last slice, every table has been checked.
 */
void fsd_hash_index_verify(const struct fsi_handle *handle, const struct fsd_slice *slice,
                           struct fsd_findings *findings);

#endif
