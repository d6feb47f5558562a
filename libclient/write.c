/* The public calls that write: each checks its arguments and runs shm/ops/write.h in a section. */
#include "shm/ops/write.h"
#include "libclient/call.h"

static int check_value(const void *value, size_t value_len)
{
    if (!value && value_len)
        return -EINVAL;
    return value_len > FS_VALUE_MAX ? -E2BIG : 0;
}

static int run(fs_map *map, const void *key, size_t key_len, uint64_t ttl_ms,
               struct fsi_write *write)
{
    struct fsc_call call = {0};
    uint64_t hash = 0;
    int status = map ? fsc_check_key(key, key_len) : -EINVAL;

    if (status == 0)
        status = check_value(write->value.bytes, write->value.len);
    if (status == 0)
        status = check_value(write->expected, write->expected_len);
    if (status == 0 && map->client->read_only)
        status = -EROFS;
    if (status < 0)
        return status;

    write->key = fsi_key_of(key, key_len);
    if (map->handle.engine == FSI_ENGINE_WIDE) {
        hash = fsi_key_hash(&map->handle, &write->key);
        fsi_guide_prefetch(&map->guide, map->handle.heap, hash);
    }
    do {
        status = fsc_enter(map, FSI_SECTION_WRITES, &call);
        if (status < 0)
            continue;
        fsi_guide_follow(&map->guide, fsi_shortcut_of(map->handle.map));
        if (ttl_ms)
            write->value.deadline = fsi_deadline_after(map->handle.segment, ttl_ms);
        status = fsi_write_apply(&map->handle, call.thread, write, hash);
    } while (fsc_leave(&call, status));
    return status;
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
