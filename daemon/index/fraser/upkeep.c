/* Clients maintain a fraser map's index. The daemon only finishes the work of killed clients. */
#include "daemon/index/fraser/verify.h"
#include "shm/index/fraser/fraser.h"

static void sweep(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                  const struct fsd_slice *slice)
{
    const struct fsi_key first_key = fsi_bound_key(&slice->first);
    const struct fsi_key last_key = fsi_bound_key(&slice->last);
    struct fsi_tower_path path;

    (void)allocator;
    fsi_fraser_purge(handle, &first_key, &last_key, &path);
}

const struct fsd_index fsd_fraser_index = {
    .sweep = sweep, .verify_search = fsd_fraser_verify_search, .verify = fsd_fraser_verify};
