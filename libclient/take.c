/* The calls that delete a key and return its value, or that must find the keys to delete. */
#include "libclient/take.h"

#include "libclient/get.h"
#include "shm/ops/write.h"

static int take(const struct fsc_call *call, struct fsi_key key, void *buf, size_t buf_len,
                size_t *value_len)
{
    struct fsi_write write = {
        .operation = FSI_TAKE, .key = key, .value = {.len = fsi_min(buf_len, FS_VALUE_MAX)}};
    const int status = fsi_write_apply(&call->handle, call->thread, &write, 0);

    return status == 0 || status == -ERANGE ? fsc_copy_out(&write.value, buf, buf_len, value_len)
                                            : status;
}

int fs_take(fs_map *map, const void *key, size_t key_len, void *buf, size_t buf_len,
            size_t *value_len)
{
    struct fsc_call call = {0};
    int status = map ? fsc_check_get(key, key_len, buf, buf_len) : -EINVAL;

    if (status == 0)
        status = fsc_check_writable(map);
    if (status < 0)
        return status;
    do {
        status = fsc_enter(map, FSI_SECTION_WRITES, &call);
        if (status == 0)
            status = take(&call, fsi_key_of(key, key_len), buf, buf_len, value_len);
    } while (fsc_leave(&call, status));
    return status;
}

/*
 * Copies the first key that is not below the bound, or with `backwards` the last key that is below
 * it. That key may have expired. The thread's next search starts near it. Returns 0, -ENOENT or
 * FSI_EJECTED.
 */
static int find_key(const struct fsc_call *call, const struct fsi_key *bound, bool backwards,
                    struct fsi_bound *found)
{
    const struct fsi_handle *const handle = &call->handle;
    struct fsi_fingers *const fingers = fsi_fingers_for(call->thread, handle);
    const bool has_streaks = handle->engine != FSI_ENGINE_FRASER;
    struct fsi_place place = {0};

    fsi_fingers_check(handle, fingers);
    if (has_streaks && !bound->len && !fsi_same(fingers->streak, handle->sentinel)) {
        fsi_fingers_add(fingers, fingers->streak);
        fingers->streak = handle->sentinel;
    }
    fsi_list_find_to_write(handle, fingers, bound, &place, NULL);
    const fsi_ref ref = backwards ? place.before : place.at;
    if (!fsi_protect(call->thread->slot, FSI_HAZARD_NODE, ref))
        return FSI_EJECTED;
    if (fsi_is_null(ref) || fsi_same(ref, handle->sentinel))
        return -ENOENT;
    if (has_streaks && !backwards)
        fingers->streak = place.before;
    const struct fsi_node *const node = fsi_node_at(handle->heap, ref);
    fsi_bound_set(found, node->bytes, node->key_len);
    return 0;
}

int fsc_take_end(const struct fsc_call *call, bool is_last, const struct fsc_row_buffers *row)
{
    struct fsi_bound end;

    end.len = 0;
    if (is_last)
        fsi_bound_set_highest(&end);
    struct fsi_key key = fsi_bound_key(&end);
    int status = find_key(call, &key, is_last, &end);
    if (status < 0)
        return status;

    key = fsi_bound_key(&end);
    status = take(call, key, row->buf, row->buf_len, row->value_len);
    if (status == -ENOENT) {
        /*
         * An expired key must be removed too, or it would hide the rest while the daemon is away.
         */
        struct fsi_write write = {.operation = FSI_DELETE_EXPIRED, .key = key};

        fsi_write_apply(&call->handle, call->thread, &write, 0);
        return fsi_unless_ejected(FSC_TRY_AGAIN);
    }
    if (status == FSI_EJECTED)
        return status;
    if (row->key)
        memcpy(row->key, key.bytes, key.len);
    if (row->key_len)
        *row->key_len = key.len;
    return status;
}

struct deletion {
    struct fsi_bound low; /* what is left to delete is [low, high) */
    struct fsi_bound high;
    uint64_t count;
    bool has_begun;
    uint64_t serial; /* of the map that the call began on */
};

/* Deletes the first key that is left. -ENOENT: there is none, or the map has been replaced. */
static int delete_first(const struct fsc_call *call, struct deletion *deletion)
{
    const struct fsi_key from = fsi_bound_key(&deletion->low);
    struct fsi_bound found;

    if (deletion->has_begun && deletion->serial != call->handle.map->serial)
        return -ENOENT;
    deletion->has_begun = true;
    deletion->serial = call->handle.map->serial;
    int status = find_key(call, &from, false, &found);
    if (status < 0)
        return status;
    if (fsi_bytes_compare(found.bytes, found.len, deletion->high.bytes, deletion->high.len) >= 0)
        return -ENOENT;
    struct fsi_write write = {.operation = FSI_DELETE, .key = fsi_bound_key(&found)};
    status = fsi_write_apply(&call->handle, call->thread, &write, 0);
    if (status == FSI_EJECTED)
        return status;
    deletion->count += status == 0;
    fsi_bound_set_above(&deletion->low, found.bytes, found.len);
    return 0;
}

/* Each key is deleted in a section of its own, so that the call waits if the daemon lags. */
int fs_delete_range(fs_map *map, const void *from, size_t from_len, const void *to, size_t to_len,
                    uint64_t *deleted)
{
    struct fsc_call call = {0};
    struct deletion deletion = {.count = 0};
    int status = fsc_check_bytes(from, from_len, FS_KEY_MAX);

    if (status == 0)
        status = fsc_check_bytes(to, to_len, FS_KEY_MAX);
    if (status == 0)
        status = fsc_check_writable(map);
    fsi_bound_set_highest(&deletion.high);
    if (status == 0 && from)
        fsi_bound_set(&deletion.low, from, from_len);
    if (status == 0 && to)
        fsi_bound_set(&deletion.high, to, to_len);
    while (status == 0) {
        do {
            status = fsc_enter(map, FSI_SECTION_WRITES, &call);
            if (status == 0)
                status = delete_first(&call, &deletion);
        } while (fsc_leave(&call, status));
    }
    if (deleted)
        *deleted = deletion.count;
    return status == -ENOENT ? 0 : status;
}
