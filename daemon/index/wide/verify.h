/* Checking the wide index. index.h says what each function does. */
#ifndef FSD_INDEX_WIDE_VERIFY_H
#define FSD_INDEX_WIDE_VERIFY_H

#include "daemon/index/index.h"

fsi_ref fsd_wide_verify_search(const struct fsi_handle *handle, const struct fsi_key *key,
                               struct fsd_findings *findings);
void fsd_wide_verify(const struct fsi_handle *handle, const struct fsd_slice *slice,
                     struct fsd_findings *findings);

#endif
