/* Lookups in groups, each stage of which prefetches for the next. */
#include "libclient/get.h"
#include "shm/ops/lanes.h"

struct group {
    const struct fsi_handle *handle;
    struct fsi_thread *thread;
    size_t count;
    struct fs_lookup *items[FSI_LANES];
    struct fsi_key keys[FSI_LANES];
    fsi_ref refs[FSI_LANES];
};

FSI_INLINE void answer(struct fs_lookup *item, bool present, const struct fsi_value *value)
{
    item->status =
        present ? fsc_copy_out(value, item->buf, item->buf_len, &item->value_len) : -ENOENT;
}

FSI_INLINE uint64_t all_of(const struct group *group)
{
    return (UINT64_C(1) << group->count) - 1;
}

/* Finishes each lookup that has a bit in `open`, from its node in refs. */
static void walk_open(const struct group *group, uint64_t open)
{
    struct fsi_value value;

    for (; open; open &= open - 1) {
        const int i = __builtin_ctzll(open);

        answer(group->items[i],
               fsc_lookup(group->handle, group->thread, &group->keys[i], group->refs[i], &value),
               &value);
    }
}

/* Answers a lookup if one node is enough. Otherwise false, with a start for it in refs. */
FSI_INLINE bool probe_one(struct group *group, size_t i, bool long_key, enum fsi_vector vector)
{
    const struct fsi_handle *const handle = group->handle;
    struct fsi_probe probe = fsi_leaf_probe(handle, fsi_leaf_at(handle, group->refs[i]),
                                            &group->keys[i], long_key, vector);
    struct fsi_value value;

    if (probe.verdict == FSI_FOUND) {
        answer(group->items[i], fsi_value_read(handle->segment, probe.node, &probe.word, &value),
               &value);
        return true;
    }
    if (FSI_LIKELY(probe.verdict == FSI_ABSENT)) {
        answer(group->items[i], false, NULL);
        return true;
    }
    __builtin_prefetch(fsi_resolve(handle->heap, fsi_ref_in(probe.word)));
    group->refs[i] = fsc_probe_start(handle, &probe);
    return false;
}

/* Returns a bit for each lookup that is still open. */
FSI_INLINE uint64_t probe_all(struct group *group, enum fsi_vector vector)
{
    const struct fsi_handle *const handle = group->handle;
    const size_t count = group->count;
    uint64_t hits = 0;
    uint64_t open = 0;

    if (!fsi_wide_descend_many(handle, group->keys, count, group->refs))
        return all_of(group);
    for (size_t i = 0; i < count; i++)
        hits |= (uint64_t)fsi_leaf_prefetch_probe(handle, fsi_leaf_at(handle, group->refs[i]),
                                                  &group->keys[i], vector)
                << i;
    /* The misses and then the hits, so that the branch between the two can be predicted. */
    for (uint64_t order = (all_of(group) & ~hits) | hits << FSI_LANES; order; order &= order - 1) {
        const size_t i = (size_t)__builtin_ctzll(order) % FSI_LANES;

        if (!(group->keys[i].len > 8 ? probe_one(group, i, true, vector)
                                     : probe_one(group, i, false, vector)))
            open |= UINT64_C(1) << i;
    }
    return open;
}

#define DEFINE_PROBE_ALL(suffix, attributes, vector)                   \
    attributes static uint64_t probe_all_##suffix(struct group *group) \
    {                                                                  \
        return probe_all(group, vector);                               \
    }

FSI_FOR_EACH_VECTOR(DEFINE_PROBE_ALL)

static void gather(struct group *group, struct fs_lookup *items, size_t count)
{
    size_t valid = 0;

    for (struct fs_lookup *item = items; item < items + count; item++) {
        item->value_len = 0;
        item->status = fsc_check_get(item->key, item->key_len, item->buf, item->buf_len);
        if (FSI_LIKELY(item->status == 0)) {
            group->items[valid] = item;
            group->keys[valid++] = fsi_key_of(item->key, item->key_len);
        }
    }
    group->count = valid;
}

int fs_get_many(fs_map *map, struct fs_lookup *items, size_t count)
{
    struct fsc_call call;
    struct group group;

    if (!map || (!items && count))
        return -EINVAL;
    group.handle = &map->handle;
    /* A section for each group, so that a huge batch does not hold reclamation up. */
    for (size_t done = 0; done < count; done += FSI_LANES) {
        const int status = fsc_enter(map, 0, &call);
        if (FSI_UNLIKELY(status < 0)) {
            while (done < count)
                items[done++].status = status;
            return status;
        }
        group.thread = call.thread;
        gather(&group, items + done, fsi_min(count - done, FSI_LANES));
        if (map->handle.engine == FSI_ENGINE_WIDE) {
            walk_open(&group, FSI_FOR_VECTOR(map->handle.vector, probe_all)(&group));
        } else {
            fsi_lanes_descend(group.handle, group.keys, group.count, group.refs);
            walk_open(&group, all_of(&group));
        }
        fsc_leave(&call);
    }
    return 0;
}
