/* The public calls that write: each checks its arguments and runs shm/ops/write.h in a section. */
#include "shm/ops/write.h"
#include "libclient/call.h"

/* Not a status that callers see: -ENOSPC, with no point in waiting for room. */
#define BEYOND_LIMIT (-EFBIG)

static int apply(fs_map *map, struct fsc_call *call, struct fsi_write *write, uint64_t hash)
{
    const struct fsi_handle *const handle = &call->handle;

    if (FSI_UNLIKELY(handle->is_cache) && write->value.bytes) {
        const uint64_t limit = atomic_load_explicit(&handle->map->limit, memory_order_relaxed);

        if (limit && write->key.len + write->value.len > limit)
            return BEYOND_LIMIT;
    }
    if (handle->engine == FSI_ENGINE_WIDE)
        fsi_directory_cache_follow(&map->directory_cache, fsi_hash_index_of(handle->map));
    return fsi_write_apply(handle, call->thread, write, hash);
}

static int run(fs_map *map, const void *key, size_t key_len, uint64_t ttl_ms,
               struct fsi_write *write)
{
    struct fsc_call call = {0};
    uint64_t hash = 0;
    int status = map ? fsc_check_key(key, key_len) : -EINVAL;

    if (status == 0)
        status = fsc_check_bytes(write->value.bytes, write->value.len, FS_VALUE_MAX);
    if (status == 0)
        status = fsc_check_bytes(write->expected, write->expected_len, FS_VALUE_MAX);
    if (status == 0)
        status = fsc_check_writable(map);
    if (status < 0)
        return status;

    const struct fsi_segment *const segment = &map->client->segment;
    write->key = fsi_key_of(key, key_len);
    if (fsc_target_is_wide(fsc_target_of(map))) {
        hash = fsi_hash(map->header->hash_seed, &write->key);
        fsi_directory_cache_prefetch(&map->directory_cache, map->heap, hash);
    }
    do {
        status = fsc_enter(map, FSI_SECTION_WRITES, &call);
        if (status < 0)
            continue;
        if (ttl_ms)
            write->value.deadline = fsi_deadline_after(segment, ttl_ms);
        status = apply(map, &call, write, hash);
    } while (fsc_leave(&call, status));
    return status == BEYOND_LIMIT ? -ENOSPC : status;
}

static int store(enum fsi_operation operation, fs_map *map, const void *key, size_t key_len,
                 const void *value, size_t value_len, uint64_t ttl_ms)
{
    struct fsi_write write = {.operation = operation, .value = {value, value_len, 0}};
    return run(map, key, key_len, ttl_ms, &write);
}

int fs_put(fs_map *map, const void *key, size_t key_len, const void *value, size_t value_len)
{
    return store(FSI_PUT, map, key, key_len, value, value_len, 0);
}

int fs_put_ttl(fs_map *map, const void *key, size_t key_len, const void *value, size_t value_len,
               uint64_t ttl_ms)
{
    return store(FSI_PUT, map, key, key_len, value, value_len, ttl_ms);
}

int fs_add(fs_map *map, const void *key, size_t key_len, const void *value, size_t value_len)
{
    return store(FSI_ADD, map, key, key_len, value, value_len, 0);
}

int fs_add_ttl(fs_map *map, const void *key, size_t key_len, const void *value, size_t value_len,
               uint64_t ttl_ms)
{
    return store(FSI_ADD, map, key, key_len, value, value_len, ttl_ms);
}

int fs_delete(fs_map *map, const void *key, size_t key_len)
{
    return store(FSI_DELETE, map, key, key_len, NULL, 0, 0);
}

int fs_expire(fs_map *map, const void *key, size_t key_len, uint64_t ttl_ms)
{
    return store(FSI_EXPIRE, map, key, key_len, NULL, 0, ttl_ms);
}

int fs_cas(fs_map *map, const void *key, size_t key_len, const void *expected, size_t expected_len,
           const void *value, size_t value_len)
{
    struct fsi_write write = {.operation = FSI_CAS,
                              .value = {value, value_len, 0},
                              .expected = expected,
                              .expected_len = expected_len};
    return run(map, key, key_len, 0, &write);
}

int fs_delete_if(fs_map *map, const void *key, size_t key_len, const void *expected,
                 size_t expected_len)
{
    struct fsi_write write = {
        .operation = FSI_DELETE_IF, .expected = expected, .expected_len = expected_len};
    return run(map, key, key_len, 0, &write);
}

int fs_incr_ttl(fs_map *map, const void *key, size_t key_len, int64_t delta, int64_t *result,
                uint64_t ttl_ms)
{
    struct fsi_write write = {.operation = FSI_INCR, .number = delta};
    const int status = run(map, key, key_len, ttl_ms, &write);

    if (status == 0 && result)
        *result = write.number;
    return status;
}

int fs_incr(fs_map *map, const void *key, size_t key_len, int64_t delta, int64_t *result)
{
    return fs_incr_ttl(map, key, key_len, delta, result, 0);
}
