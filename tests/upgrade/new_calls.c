/*
 * Stands in for the calls that fsbench makes and the last release lacks, so that a copy of fsbench
 * loads with that release's library. speed.sh runs no row that needs them.
 */
#include <errno.h>
#include <fsclient.h>

/* NOLINTBEGIN(misc-unused-parameters, readability-non-const-parameter) */
#pragma GCC diagnostic ignored "-Wunused-parameter"

int fs_map_set_limit(fs_map *map, uint64_t max_bytes)
{
    return -ENOSYS;
}

int fs_map_stat(fs_map *map, struct fs_map_info *info, size_t size)
{
    return -ENOSYS;
}

int fs_pop(fs_map *map, unsigned flags, int timeout_ms, void *key, size_t *key_len, void *buf,
           size_t buf_len, size_t *value_len)
{
    return -ENOSYS;
}
/* NOLINTEND(misc-unused-parameters, readability-non-const-parameter) */
