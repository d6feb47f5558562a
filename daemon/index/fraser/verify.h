/* Checking Fraser's towers. index.h says what each function does. */
#ifndef FSD_INDEX_FRASER_VERIFY_H
#define FSD_INDEX_FRASER_VERIFY_H

#include "daemon/index/index.h"

fsi_ref fsd_fraser_verify_search(const struct fsi_handle *handle, const struct fsi_key *key,
                                 struct fsd_findings *findings);
void fsd_fraser_verify(const struct fsi_handle *handle, const struct fsd_slice *slice,
                       struct fsd_findings *findings);

#endif
