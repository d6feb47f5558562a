#include "libclient/get.h"

int fsc_lookup(const struct fsi_handle *handle, struct fsi_thread *thread,
               const struct fsi_key *key, fsi_ref start, struct fsi_value *value)
{
    struct fsi_place place;

    FSI_ASSERT(thread->slot == fsi_own_slot && fsi_in_section());
    if (handle->engine == FSI_ENGINE_WIDE) {
        const struct fsi_probe probe =
            fsi_hash_index_search(handle, key, fsi_key_hash(handle, key));

        if (probe.presence == FSI_FOUND)
            return fsc_read_found(handle, probe.node, probe.word, value);
        if (probe.presence == FSI_ABSENT)
            return -ENOENT;
        start = FSI_NULL;
    }
    fsi_list_find_from(handle, fsi_fingers_for(thread, handle), key, start, &place);
    if (FSI_FAULT(READER_IGNORES_EJECTION) && !place.found)
        return -ENOENT;
    return place.found ? fsc_read_found(handle, place.at, place.word, value)
                       : fsi_unless_ejected(-ENOENT);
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
    return fsc_lookup(&call->handle, call->thread, &sought, FSI_NULL, value);
}

__attribute__((noinline)) static int get_any(fs_map *map, const void *key, size_t key_len,
                                             void *buf, size_t buf_len, size_t *value_len)
{
    struct fsc_call call = {0};
    struct fsi_value value;
    int status = fsc_check_get(key, key_len, buf, buf_len);

    if (status < 0)
        return status;
    do {
        status = fsc_enter_at_value(map, key, key_len, &call, &value);
        if (status == 0)
            status = fsc_copy_out(&value, buf, buf_len, value_len);
    } while (fsc_leave(&call, status));
    return status;
}

__attribute__((noinline)) static int get_by_full_search(const fs_client *client, fsi_ref map,
                                                        const void *key, size_t key_len, void *buf,
                                                        size_t buf_len, size_t *value_len)
{
    const struct fsi_key sought = fsi_key_of(key, key_len);
    struct fsi_handle handle;
    struct fsi_value value;

    fsi_handle_init(&handle, &client->segment, map, client->vector);
    const int status = fsc_lookup(&handle, fsc_current.thread, &sought, FSI_NULL, &value);
    return status < 0 ? status : fsc_copy_out(&value, buf, buf_len, value_len);
}

/* The fast path of fs_get(). It hands every unusual case to get_any() or get_by_full_search(). */
FSI_INLINE int get_wide(fs_map *map, const void *key, size_t key_len, void *buf, size_t buf_len,
                        size_t *value_len)
{
    if (FSI_UNLIKELY(fsc_check_get(key, key_len, buf, buf_len) < 0))
        return get_any(map, key, key_len, buf, buf_len, value_len);
    const struct fsi_key sought = fsi_key_of(key, key_len);
    const uint64_t hash = fsi_hash(map->header->hash_seed, &sought);

    if (key_len > 8)
        fsi_directory_cache_prefetch(&map->directory_cache, map->heap, hash);
    const struct fsc_target target = fsc_target_of(map);
    if (FSI_UNLIKELY(!fsc_is_bound(map->token) || !fsc_target_is_wide(target)))
        return get_any(map, key, key_len, buf, buf_len, value_len);
    struct fsi_slot *const slot = fsi_own_slot;
    fsi_hazard_store(slot, FSI_HAZARD_MAP, fsc_target_map(target));
    fsi_section_enter(map->header, slot, FSI_SECTION_EJECTABLE);
    if (FSI_UNLIKELY(fsi_generation(map->header) != target.generation)) {
        fsi_section_leave(slot);
        return get_any(map, key, key_len, buf, buf_len, value_len);
    }
    /* The fast path needs only these fields, which the compiler keeps in registers. */
    const struct fsi_handle brief = {.heap = map->heap,
                                     .map = fsi_resolve(map->heap, fsc_target_map(target)),
                                     .segment = &map->client->segment,
                                     .is_cache = target.map_and_kind & FSC_KIND_CACHE};
    const struct fsi_handle *const handle = &brief;
    fsi_directory_cache_follow(&map->directory_cache, fsi_hash_index_of(handle->map));

    const struct fsi_probe probe = fsi_hash_index_glance(handle, map->header, slot, &sought, hash);
    struct fsi_value value;
    int status = -ENOENT;

    if (probe.presence == FSI_FOUND) {
        if (FSI_LIKELY(fsi_value_is_plain(fsi_node_at(handle->heap, probe.node), key_len,
                                          probe.word, &value))) {
            status = fsc_copy_out(&value, buf, buf_len, value_len);
            fsi_note_hit(handle, probe.node);
            fsi_section_leave(slot);
            return status;
        }
        status = fsc_read_found(handle, probe.node, probe.word, &value);
        if (FSI_LIKELY(status == 0))
            status = fsc_copy_out(&value, buf, buf_len, value_len);
    } else if (FSI_UNLIKELY(probe.presence != FSI_ABSENT)) {
        status = get_by_full_search(map->client, fsc_target_map(target), key, key_len, buf, buf_len,
                                    value_len);
    }
    fsi_section_leave(slot);
    return FSI_UNLIKELY(status == FSI_EJECTED) ? get_any(map, key, key_len, buf, buf_len, value_len)
                                               : status;
}

/* get_wide() is compiled twice, for short keys and for long ones, without the other's branches. */
__attribute__((flatten, noinline)) static int get_short(fs_map *map, const void *key,
                                                        size_t key_len, void *buf, size_t buf_len,
                                                        size_t *value_len)
{
    if (key_len > 8)
        __builtin_unreachable();
    return get_wide(map, key, key_len, buf, buf_len, value_len);
}

__attribute__((flatten, noinline)) static int get_long(fs_map *map, const void *key, size_t key_len,
                                                       void *buf, size_t buf_len, size_t *value_len)
{
    if (key_len <= 8)
        __builtin_unreachable();
    return get_wide(map, key, key_len, buf, buf_len, value_len);
}

/*
 * The processor overlaps two gets only if few instructions lie between the load of one's node and
 * the prefetch of the other's bucket. So for a short key the prefetch comes first of all, and
 * get_short() computes the hash again while the bucket is being fetched.
 */
int fs_get(fs_map *map, const void *key, size_t key_len, void *buf, size_t buf_len,
           size_t *value_len)
{
    if (FSI_UNLIKELY(!map || !key))
        return -EINVAL;
    if (FSI_UNLIKELY(!fsc_target_is_wide(fsc_target_of(map))))
        return get_any(map, key, key_len, buf, buf_len, value_len);
    if (key_len > 8)
        return get_long(map, key, key_len, buf, buf_len, value_len);
    const struct fsi_key sought = fsi_key_of(key, key_len);

    fsi_directory_cache_prefetch(&map->directory_cache, map->heap,
                                 fsi_hash(map->header->hash_seed, &sought));
    return get_short(map, key, key_len, buf, buf_len, value_len);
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
        *remaining_ms = fsi_deadline_remaining(&map->client->segment, value.deadline);
    return status;
}
