/* Lookups in groups, each stage of which prefetches for the next. */
#include "libclient/get.h"
#include "shm/ops/lanes.h"

struct group {
    const struct fsi_handle *handle;
    struct fsi_thread *thread;
    size_t count;
    struct fs_lookup *items[FSI_LANES];
    struct fsi_key keys[FSI_LANES];
    fsi_ref *refs; /* the slot's `batch` */
};

_Static_assert(FSI_LANES == FSI_BATCH_PINS, "each lookup has a pin");

/* False: the thread was ejected, and the lookup is still open. */
FSI_INLINE bool answer(struct fs_lookup *item, int status, const struct fsi_value *value)
{
    item->status =
        status < 0 ? status : fsc_copy_out(value, item->buf, item->buf_len, &item->value_len);
    return status != FSI_EJECTED;
}

FSI_INLINE uint64_t all_of(const struct group *group)
{
    return (UINT64_C(1) << group->count) - 1;
}

/* Finishes each lookup that has a bit in `open`, from its node in refs. Returns those left. */
static uint64_t walk_open(const struct group *group, uint64_t open)
{
    struct fsi_value value;

    for (; open; open &= open - 1) {
        const int i = __builtin_ctzll(open);

        if (!answer(
                group->items[i],
                fsc_lookup(group->handle, group->thread, &group->keys[i], group->refs[i], &value),
                &value))
            break;
    }
    return open;
}

/* Answers a lookup if one node is enough. Otherwise false, with a start for it in refs. */
FSI_INLINE bool probe_one(struct group *group, struct fsi_slot *slot, size_t i, bool long_key,
                          enum fsi_vector vector)
{
    const struct fsi_handle *const handle = group->handle;
    struct fsi_value value;

    struct fsi_probe probe = fsi_leaf_probe(handle, slot, fsi_leaf_at(handle, group->refs[i]),
                                            &group->keys[i], long_key, vector);
    if (probe.verdict == FSI_FOUND)
        return answer(group->items[i], fsc_probe_read(handle, &probe, &value), &value);
    if (FSI_LIKELY(probe.verdict == FSI_ABSENT))
        return answer(group->items[i], -ENOENT, NULL);
    __builtin_prefetch(fsi_resolve(handle->heap, fsi_ref_in(probe.word)));
    atomic_signal_fence(memory_order_release); /* this takes the pin off the leaf */
    group->refs[i] = fsc_probe_start(handle, &probe);
    return false;
}

/* Returns a bit for each lookup that is still open. */
FSI_INLINE uint64_t probe_all(struct group *group, enum fsi_vector vector)
{
    const struct fsi_handle *const handle = group->handle;
    struct fsi_slot *const slot = group->thread->slot;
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

        if (!(group->keys[i].len > 8 ? probe_one(group, slot, i, true, vector)
                                     : probe_one(group, slot, i, false, vector)))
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

/* Takes the lookups as far as they go together, and returns a bit for each that is still open. */
static uint64_t search_all(struct group *group)
{
    if (group->handle->engine == FSI_ENGINE_WIDE)
        return FSI_FOR_VECTOR(group->handle->vector, probe_all)(group);
    fsi_lanes_descend(group->handle, group->keys, group->count, group->refs);
    return all_of(group);
}

/* After an ejection, the lookups that are still open start over one by one. */
static int run_group(fs_map *map, struct group *group)
{
    struct fsc_call call = {0};
    uint64_t open = all_of(group);
    int status;

    do {
        status = fsc_enter(map, 0, &call);
        if (status < 0)
            continue;
        group->thread = call.thread;
        group->refs = call.thread->slot->batch;

        open = walk_open(group, call.ejections ? open : search_all(group));
        status = open ? FSI_EJECTED : 0;
        /* These are no start for another section, and would pin whatever came to lie there. */
        atomic_signal_fence(memory_order_release);
        memset(group->refs, 0, FSI_LANES * sizeof *group->refs);
    } while (fsc_leave(&call, status));
    for (; open; open &= open - 1)
        group->items[__builtin_ctzll(open)]->status = status;
    return status;
}

int fs_get_many(fs_map *map, struct fs_lookup *items, size_t count)
{
    struct group group;
    size_t done = 0;
    int status = 0;

    if (!map || (!items && count))
        return -EINVAL;
    group.handle = &map->handle;
    /* A section for each group, so that a huge batch does not hold reclamation up. */
    for (; done < count && status == 0; done += FSI_LANES) {
        gather(&group, items + done, fsi_min(count - done, FSI_LANES));
        status = run_group(map, &group);
    }
    for (; done < count; done++)
        items[done].status = status;
    return status;
}
