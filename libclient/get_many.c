/* Lookups in groups, each stage of which prefetches for the next. */
#include "libclient/get.h"
#include "shm/index/wide/wide.h"
#include "shm/ops/lanes.h"

/* A set of a group's lookups, with one bit for each. A lookup is open until it is answered. */
typedef uint32_t lookup_set;

struct group {
    const struct fsi_handle *handle;
    struct fsi_thread *thread;
    struct fs_lookup *items;
    size_t count;
    fsi_ref *refs; /* the slot's `batch` */
};

_Static_assert(FSI_LANES == FSI_BATCH_HAZARDS && FSI_LANES == 8 * sizeof(lookup_set),
               "each lookup has a hazard pointer and a bit");

#define FOR_EACH_IN(set, i)                                                                 \
    for (lookup_set rest = (set), (i); rest && ((i) = (uint32_t)__builtin_ctz(rest), true); \
         rest &= rest - 1)

FSI_INLINE struct fsi_key key_of(const struct fs_lookup *item)
{
    return fsi_key_of(item->key, item->key_len);
}

/* Checks a lookup's arguments. Returns false if they are invalid, and the lookup has its error. */
FSI_INLINE bool begin(struct fs_lookup *item)
{
    item->value_len = 0;
    item->status = fsc_check_get(item->key, item->key_len, item->buf, item->buf_len);
    return FSI_LIKELY(item->status == 0);
}

/* Stores a lookup's result. Returns false if the thread was ejected, so the lookup stays open. */
FSI_INLINE bool answer(struct fs_lookup *item, int status, const struct fsi_value *value)
{
    item->status =
        status < 0 ? status : fsc_copy_out(value, item->buf, item->buf_len, &item->value_len);
    return status != FSI_EJECTED;
}

static lookup_set begin_all(const struct group *group)
{
    lookup_set open = 0;

    for (size_t i = 0; i < group->count; i++)
        open |= (lookup_set)begin(&group->items[i]) << i;
    return open;
}

/* Takes the lookups down the index together, and returns those that are open. */
static lookup_set descend_all(const struct group *group)
{
    const lookup_set open = begin_all(group);
    struct fsi_key keys[FSI_LANES];

    for (size_t i = 0; i < group->count; i++)
        keys[i] = open >> i & 1 ? key_of(&group->items[i]) : fsi_key_of("", 0);
    if (group->handle->engine == FSI_ENGINE_WIDE)
        fsi_wide_descend_many(group->handle, keys, group->count, group->refs);
    else
        fsi_lanes_descend(group->handle, keys, group->count, group->refs);
    return open;
}

/* Puts each key's home bucket in refs, and fetches it. Returns the lookups that are open. */
FSI_INLINE lookup_set find_homes(const struct group *group, struct fsi_hash_index hash_index,
                                 uint64_t *hashes)
{
    uint8_t *const heap = group->handle->heap;
    const uint64_t seed = group->handle->hash_seed;
    struct fs_lookup *const items = group->items;
    fsi_ref *const refs = group->refs;
    const size_t count = group->count;
    lookup_set open = UINT32_MAX >> (FSI_LANES - count);

    for (size_t i = 0; i < count; i++) {
        if (!begin(&items[i])) {
            open ^= 1U << i;
            continue;
        }
        const struct fsi_key key = key_of(&items[i]);
        const uint64_t hash = fsi_hash(seed, &key);
        const fsi_ref home = fsi_bucket_ref(fsi_hash_index_table(heap, hash_index, hash),
                                            hash_index.bucket_mask, hash, 0);

        hashes[i] = hash;
        refs[i] = home;
        __builtin_prefetch(fsi_resolve(heap, home));
    }
    return open;
}

/*
 * Replaces each bucket in refs with its first node that has the key's tag, if there is one, and
 * returns those lookups. It does not branch on whether the tag is there, since that is
 * unpredictable.
 */
FSI_INLINE lookup_set find_nodes(const struct group *group, lookup_set open, const uint64_t *hashes)
{
    uint8_t *const heap = group->handle->heap;
    fsi_ref *const refs = group->refs;
    lookup_set tagged = 0;

    FOR_EACH_IN (open, i) {
        const uint32_t own = refs[i].units;
        const struct fsi_bucket *const home = fsi_resolve(heap, refs[i]);
        const uint32_t matches = fsi_bucket_match(home, fsi_hash_tag(hashes[i]));
        const uint32_t node = fsi_bucket_node(home, matches | 1U << (FSI_BUCKET_ENTRIES - 1)).units;
        const uint32_t all_if_tagged = -(uint32_t)(matches != 0);
        const fsi_ref ref = {own ^ ((own ^ node) & all_if_tagged)};

        tagged |= rest & -rest & all_if_tagged;
        refs[i] = ref; /* after the loads above, which are acquires */
        __builtin_prefetch(fsi_resolve(heap, ref));
    }
    return tagged;
}

/* Answers the lookups whose home buckets show that they are absent, and returns the others. */
FSI_INLINE lookup_set answer_absent(const struct group *group, lookup_set untagged,
                                    const uint64_t *hashes, uint64_t watermark)
{
    uint8_t *const heap = group->handle->heap;
    lookup_set open = 0;

    FOR_EACH_IN (untagged, i) {
        const struct fsi_bucket *const home = fsi_resolve(heap, group->refs[i]);

        group->items[i].status = -ENOENT;
        if (FSI_LIKELY(fsi_bucket_proves_absent(home, hashes[i], watermark)))
            continue;
        open |= 1U << i;
        __builtin_prefetch(fsi_resolve(heap, fsi_bucket_neighbour(group->refs[i])));
    }
    return open;
}

/* Answers the lookups whose nodes have their keys, and returns the others. */
FSI_INLINE lookup_set answer_found(const struct group *group, lookup_set tagged)
{
    const struct fsi_handle *const handle = group->handle;
    struct fsi_value value;
    lookup_set open = 0;

    FOR_EACH_IN (tagged, i) {
        struct fs_lookup *const item = &group->items[i];
        const struct fsi_key key = key_of(item);
        const fsi_ref ref = group->refs[i];
        const struct fsi_node *const node = fsi_node_at(handle->heap, ref);
        const uint64_t word = fsi_node_word(node);

        if (FSI_UNLIKELY(!fsi_node_has_key(node, &key) || fsi_word_is_dead(word) ||
                         !answer(item, fsc_read_found(handle, ref, word, &value), &value)))
            open |= 1U << i;
    }
    return open;
}

/* Does for all what fsi_hash_index_glance() does for one, and returns those that are still open. */
__attribute__((flatten, noinline)) static lookup_set glance_at_all(const struct group *group)
{
    const struct fsi_handle *const handle = group->handle;
    const struct fsi_header *const header = handle->segment->header;
    struct fsi_slot *const slot = group->thread->slot;
    const uint64_t watermark = atomic_load(&header->watermark);
    const struct fsi_hash_index hash_index = fsi_hash_index_of(handle->map);
    uint64_t hashes[FSI_LANES];

    if (!fsi_protect(slot, FSI_HAZARD_INDEX, hash_index.directory))
        return begin_all(group);
    if (fsi_is_null(hash_index.directory))
        return descend_all(group);
    const lookup_set open = find_homes(group, hash_index, hashes);
    if (fsi_is_ejected(slot))
        return open;
    const lookup_set tagged = find_nodes(group, open, hashes);
    if (fsi_is_ejected(slot))
        return open;
    FOR_EACH_IN (hash_index.flags &FSI_HASH_INDEX_LINES ? tagged : 0, i)
        fsi_prefetch_rest(fsi_node_at(handle->heap, group->refs[i]),
                          hash_index.flags & FSI_HASH_INDEX_LINES);

    const lookup_set doubted = answer_absent(group, open ^ tagged, hashes, watermark);
    return (fsi_pending_marks_suffice(handle, header, hash_index, watermark) ? doubted
                                                                             : open ^ tagged) |
           answer_found(group, tagged);
}

/* Finishes the lookups one by one. Returns those that an ejection has left open. */
static lookup_set finish(const struct group *group, lookup_set open)
{
    struct fsi_value value;

    FOR_EACH_IN (open, i) {
        const struct fsi_key key = key_of(&group->items[i]);

        if (!answer(&group->items[i],
                    fsc_lookup(group->handle, group->thread, &key, group->refs[i], &value), &value))
            return rest;
    }
    return 0;
}

/* After an ejection, the lookups that are still open start over one by one. */
static int run_group(fs_map *map, struct group *group)
{
    struct fsc_call call = {0};
    lookup_set open = 0;
    bool has_begun = false;
    int status;

    do {
        status = fsc_enter(map, 0, &call);
        if (status < 0)
            continue;
        group->handle = &call.handle;
        group->thread = call.thread;
        group->refs = call.thread->slot->batch;
        if (!has_begun)
            open =
                call.handle.engine == FSI_ENGINE_WIDE ? glance_at_all(group) : descend_all(group);
        has_begun = true;
        open = finish(group, open);
        status = open ? FSI_EJECTED : 0;
        /*
         * Clear the batch's hazard pointers. In a later section they would be stale as start nodes,
         * and would protect whatever blocks had reused their addresses.
         */
        atomic_signal_fence(memory_order_release);
        memset(group->refs, 0, FSI_LANES * sizeof *group->refs);
    } while (fsc_leave(&call, status));
    FOR_EACH_IN (has_begun ? open : begin_all(group), i)
        group->items[i].status = status;
    return status;
}

int fs_get_many(fs_map *map, struct fs_lookup *items, size_t count)
{
    size_t done = 0;
    int status = 0;

    if (!map || (!items && count))
        return -EINVAL;
    /* A section for each group, so that a huge batch does not hold reclamation up. */
    for (; done < count && status == 0; done += FSI_LANES)
        status = run_group(
            map, &(struct group){.items = items + done, .count = fsi_min(count - done, FSI_LANES)});
    for (; done < count; done++)
        items[done].status = status;
    return status;
}
