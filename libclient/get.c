#include "libclient/get.h"

int fsc_lookup(const struct fsi_handle *handle, struct fsi_thread *thread,
               const struct fsi_key *key, fsi_ref start, struct fsi_value *value)
{
    struct fsi_place place;

    fsi_list_find_from(handle, fsi_fingers_for(thread, handle), key, start, &place);
    if (place.found &&
        fsi_value_read(handle->segment, fsi_node_at(handle->heap, place.at), &place.word, value))
        return 0;
    return fsi_unless_ejected(-ENOENT);
}

int fsc_enter_at_value(fs_map *map, const void *key, size_t key_len, struct fsc_call *call,
                       struct fsi_value *value)
{
    int status = map ? fsc_check_key(key, key_len) : -EINVAL;

    if (status == 0)
        status = fsc_enter(map, 0, call);
    if (status < 0)
        return status;
    const struct fsi_key sought = fsi_key_of(key, key_len);
    return fsc_lookup(&map->handle, call->thread, &sought, FSI_NULL, value);
}

static int get_any(fs_map *map, const void *key, size_t key_len, void *buf, size_t buf_len,
                   size_t *value_len)
{
    struct fsc_call call = {0};
    struct fsi_value value;
    int status;

    do {
        status = fsc_enter_at_value(map, key, key_len, &call, &value);
        if (status == 0)
            status = fsc_copy_out(&value, buf, buf_len, value_len);
    } while (fsc_leave(&call, status));
    return status;
}

__attribute__((noinline)) static int get_from(const fs_map *map, const void *key, size_t key_len,
                                              void *buf, size_t buf_len, size_t *value_len,
                                              fsi_ref start)
{
    const struct fsi_key sought = fsi_key_of(key, key_len);
    struct fsi_value value;
    const int status = fsc_lookup(&map->handle, fsc_current.thread, &sought, start, &value);

    return status < 0 ? status : fsc_copy_out(&value, buf, buf_len, value_len);
}

/*
 * The common case of fs_get(). The fewer its instructions, the more of a caller's
 * lookups the processor has in flight at once, so all that is unusual goes to get_any().
 */
FSI_INLINE int get_wide(fs_map *map, const void *key, size_t key_len, void *buf, size_t buf_len,
                        size_t *value_len, bool long_key, enum fsi_vector vector)
{
    const struct fsi_handle *const handle = &map->handle;

    if (FSI_UNLIKELY(!fsc_is_bound(map->token)))
        return get_any(map, key, key_len, buf, buf_len, value_len);
    if (long_key ? key_len <= 8 : key_len > 8)
        __builtin_unreachable();
    const struct fsi_key sought = fsi_key_of(key, key_len);
    struct fsi_slot *const slot = fsi_own_slot;
    fsi_pin_store(slot, FSI_PIN_MAP, handle->ref);
    fsi_section_enter(map->header, slot, FSI_SECTION_EJECTABLE);
    if (FSI_UNLIKELY(!fsi_handle_is_current(handle, map->header))) {
        fsi_section_leave(slot);
        return get_any(map, key, key_len, buf, buf_len, value_len);
    }

    const fsi_ref leaf = fsi_wide_leaf_for(handle, slot, &sought, vector);
    struct fsi_probe probe = {FSI_UNKNOWN, NULL, 0};
    struct fsi_value value;
    int status = -ENOENT;

    if (FSI_LIKELY(!fsi_is_null(leaf)))
        probe = fsi_leaf_probe(handle, slot, fsi_leaf_at(handle, leaf), &sought, long_key, vector);
    if (probe.verdict == FSI_FOUND) {
        status = fsc_probe_read(handle, &probe, &value);
        if (FSI_LIKELY(status == 0))
            status = fsc_copy_out(&value, buf, buf_len, value_len);
    } else if (FSI_UNLIKELY(probe.verdict != FSI_ABSENT)) {
        status =
            get_from(map, key, key_len, buf, buf_len, value_len, fsc_probe_start(handle, &probe));
    }
    fsi_section_leave(slot);
    return FSI_UNLIKELY(status == FSI_EJECTED) ? get_any(map, key, key_len, buf, buf_len, value_len)
                                               : status;
}

#define DEFINE_GET(name, attributes, long_key, vector)                                  \
    attributes static int name(fs_map *map, const void *key, size_t key_len, void *buf, \
                               size_t buf_len, size_t *value_len)                       \
    {                                                                                   \
        return get_wide(map, key, key_len, buf, buf_len, value_len, long_key, vector);  \
    }
#define DEFINE_GETS(suffix, attributes, vector)               \
    DEFINE_GET(get_short_##suffix, attributes, false, vector) \
    DEFINE_GET(get_long_##suffix, attributes, true, vector)

FSI_FOR_EACH_VECTOR(DEFINE_GETS)

void fsc_choose_get(fs_map *map)
{
    const bool wide = map->handle.engine == FSI_ENGINE_WIDE;

    map->get[0] = wide ? FSI_FOR_VECTOR(map->handle.vector, get_short) : get_any;
    map->get[1] = wide ? FSI_FOR_VECTOR(map->handle.vector, get_long) : get_any;
}

int fs_get(fs_map *map, const void *key, size_t key_len, void *buf, size_t buf_len,
           size_t *value_len)
{
    const int status = FSI_LIKELY(map) ? fsc_check_get(key, key_len, buf, buf_len) : -EINVAL;

    if (FSI_UNLIKELY(status < 0))
        return status;
    return map->get[key_len > 8](map, key, key_len, buf, buf_len, value_len);
}

int fs_ttl(fs_map *map, const void *key, size_t key_len, uint64_t *remaining_ms)
{
    struct fsc_call call = {0};
    struct fsi_value value;
    int status;

    do
        status = remaining_ms ? fsc_enter_at_value(map, key, key_len, &call, &value) : -EINVAL;
    while (fsc_leave(&call, status));
    if (status == 0)
        *remaining_ms = fsi_deadline_remaining(map->handle.segment, value.deadline);
    return status;
}
