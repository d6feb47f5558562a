#include "libclient/get.h"

bool fsc_lookup(const struct fsi_handle *handle, struct fsi_thread *thread,
                const struct fsi_key *key, fsi_ref start, struct fsi_value *value)
{
    struct fsi_place place;

    fsi_list_find_from(handle, fsi_fingers_for(thread, handle), key, start, &place);
    return place.found &&
           fsi_value_read(handle->segment, fsi_node_at(handle->heap, place.at), &place.word, value);
}

/* Enters a section, and leaves it again unless the key is there. */
static int enter_at_value(fs_map *map, const void *key, size_t key_len, struct fsc_call *call,
                          struct fsi_value *value)
{
    int status = map ? fsc_check_key(key, key_len) : -EINVAL;

    if (status == 0)
        status = fsc_enter(map, 0, call);
    if (status < 0)
        return status;
    const struct fsi_key sought = fsi_key_of(key, key_len);
    if (fsc_lookup(&map->handle, call->thread, &sought, FSI_NULL, value))
        return 0;
    fsc_leave(call);
    return -ENOENT;
}

static int get_any(fs_map *map, const void *key, size_t key_len, void *buf, size_t buf_len,
                   size_t *value_len)
{
    struct fsc_call call;
    struct fsi_value value;
    int status = enter_at_value(map, key, key_len, &call, &value);

    if (status < 0)
        return status;
    status = fsc_copy_out(&value, buf, buf_len, value_len);
    fsc_leave(&call);
    return status;
}

__attribute__((noinline)) static int get_from(const fs_map *map, const void *key, size_t key_len,
                                              void *buf, size_t buf_len, size_t *value_len,
                                              fsi_ref start)
{
    const struct fsi_key sought = fsi_key_of(key, key_len);
    struct fsi_value value;

    return fsc_lookup(&map->handle, fsc_current.thread, &sought, start, &value)
               ? fsc_copy_out(&value, buf, buf_len, value_len)
               : -ENOENT;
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
    struct fsi_slot *const slot = fsc_current.slot;
    const uint64_t outer = fsi_section_enter(map->header, slot, 0);
    if (FSI_UNLIKELY(!fsi_handle_is_current(handle, map->header))) {
        fsi_section_leave(slot, outer);
        return get_any(map, key, key_len, buf, buf_len, value_len);
    }

    const uint64_t root = atomic_load(&handle->map->root);
    const fsi_ref leaf =
        fsi_wide_down(handle->heap, fsi_ref_in(root), fsi_root_levels(root), &sought, vector);
    struct fsi_probe probe = {FSI_UNKNOWN, NULL, 0};
    struct fsi_value value;
    int status = -ENOENT;

    if (FSI_LIKELY(root))
        probe = fsi_leaf_probe(handle, fsi_leaf_at(handle, leaf), &sought, long_key, vector);
    if (probe.verdict == FSI_FOUND) {
        if (FSI_LIKELY(fsi_value_read(handle->segment, probe.node, &probe.word, &value)))
            status = fsc_copy_out(&value, buf, buf_len, value_len);
    } else if (FSI_UNLIKELY(probe.verdict != FSI_ABSENT)) {
        status =
            get_from(map, key, key_len, buf, buf_len, value_len, fsc_probe_start(handle, &probe));
    }
    fsi_section_leave(slot, outer);
    return status;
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

int fs_view(fs_map *map, const void *key, size_t key_len,
            int (*visit)(const void *value, size_t value_len, void *arg), void *arg)
{
    struct fsc_call call;
    struct fsi_value value;
    int status = visit ? enter_at_value(map, key, key_len, &call, &value) : -EINVAL;

    if (status < 0)
        return status;
    const uint64_t token = atomic_load_explicit(map->token, memory_order_relaxed);
    status = visit(value.bytes, value.len, arg);
    /* If visit forked, the child returns here too, and the section is its parent's. */
    if (token == atomic_load_explicit(map->token, memory_order_relaxed))
        fsc_leave(&call);
    return status;
}

int fs_ttl(fs_map *map, const void *key, size_t key_len, uint64_t *remaining_ms)
{
    struct fsc_call call;
    struct fsi_value value;
    const int status = remaining_ms ? enter_at_value(map, key, key_len, &call, &value) : -EINVAL;

    if (status < 0)
        return status;
    fsc_leave(&call);
    *remaining_ms = fsi_deadline_remaining(map->handle.segment, value.deadline);
    return 0;
}
