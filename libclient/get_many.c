/* Lookups in groups, each stage of which prefetches for the next. */
#include "libclient/get.h"
#include "shm/index/wide/wide.h"
#include "shm/ops/lanes.h"

struct group {
    const struct fsi_handle *handle;
    struct fsi_thread *thread;
    size_t count;
    struct fs_lookup *items[FSI_LANES];
    struct fsi_key keys[FSI_LANES];
    uint64_t hashes[FSI_LANES]; /* in a wide map */
    fsi_ref *refs;              /* the slot's `batch` */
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

/*
 * Finishes each lookup that has a bit in `open`. In an nhs or fraser map it starts from its node in
 * refs. Returns those left.
 */
static uint64_t finish_open(const struct group *group, uint64_t open)
{
    const struct fsi_handle *const handle = group->handle;
    struct fsi_value value;

    for (; open; open &= open - 1) {
        const int i = __builtin_ctzll(open);
        const int status =
            handle->engine == FSI_ENGINE_WIDE
                ? fsc_lookup_hashed(handle, group->thread, &group->keys[i], group->hashes[i],
                                    &value)
                : fsc_lookup_from(handle, group->thread, &group->keys[i], group->refs[i], &value);

        if (!answer(group->items[i], status, &value))
            break;
    }
    return open;
}

/* Hashes each key, puts its table in refs and fetches its home bucket. */
FSI_INLINE void find_tables(struct group *group, struct fsi_shortcut shortcut)
{
    const struct fsi_handle *const handle = group->handle;
    uint8_t *const heap = handle->heap;

    for (size_t i = 0; i < group->count; i++) {
        const uint64_t hash = fsi_key_hash(handle, &group->keys[i]);
        const fsi_ref table = fsi_shortcut_table(heap, shortcut, hash);

        group->hashes[i] = hash;
        group->refs[i] = table;
        __builtin_prefetch(fsi_bucket_at(heap, table, shortcut.bucket_mask, hash, 0));
    }
}

/*
 * Replaces each table in refs with the first node that has the key's tag, and fetches that. Sets a
 * bit in *tagged if there is one, and in *doubted if the key may be elsewhere. It has no branch on
 * whether the key is there, which no predictor can learn.
 */
FSI_INLINE void find_nodes(struct group *group, struct fsi_shortcut shortcut, uint64_t horizon,
                           uint64_t *tagged, uint64_t *doubted)
{
    uint8_t *const heap = group->handle->heap;

    for (size_t i = 0; i < group->count; i++) {
        const uint64_t hash = group->hashes[i];
        const fsi_ref table = group->refs[i];
        const struct fsi_bucket *const home =
            fsi_bucket_at(heap, table, shortcut.bucket_mask, hash, 0);
        const uint32_t matches = fsi_bucket_match(home, fsi_hash_tag(hash));
        const bool is_passed = atomic_load(&home->passed);
        const uint32_t first =
            fsi_bucket_node(home, matches | 1U << (FSI_BUCKET_ENTRIES - 1)).units;
        const fsi_ref node = {first & -(uint32_t)(matches != 0)};

        *tagged |= (uint64_t)(matches != 0) << i;
        *doubted |= (uint64_t)(is_passed | fsi_bucket_has_notice(home, hash, horizon)) << i;
        fsi_prefetch_node(fsi_node_at(heap, node), 1U + (shortcut.flags & FSI_SHORTCUT_LINES));
        if (FSI_UNLIKELY(is_passed & !matches))
            __builtin_prefetch(fsi_bucket_at(heap, table, shortcut.bucket_mask, hash, 1));
        atomic_signal_fence(memory_order_release); /* this takes the pin off the table */
        group->refs[i] = node;
    }
}

/* Takes a glance at the shortcut for each lookup. Returns a bit for each that is still open. */
__attribute__((flatten)) static uint64_t glance_at_all(struct group *group)
{
    const struct fsi_handle *const handle = group->handle;
    const struct fsi_header *const header = handle->segment->header;
    struct fsi_slot *const slot = group->thread->slot;
    const uint64_t horizon = atomic_load(&header->horizon);
    const struct fsi_shortcut shortcut = fsi_shortcut_of(handle->map);
    uint64_t tagged = 0;
    uint64_t doubted = 0;
    struct fsi_value value;

    if (!fsi_pin(slot, FSI_PIN_INDEX, shortcut.directory) || fsi_is_null(shortcut.directory)) {
        for (size_t i = 0; i < group->count; i++)
            group->hashes[i] = fsi_key_hash(handle, &group->keys[i]);
        fsi_wide_descend_many(handle, group->keys, group->count, group->refs);
        return all_of(group);
    }
    find_tables(group, shortcut);
    if (fsi_is_ejected(slot))
        return all_of(group);
    find_nodes(group, shortcut, horizon, &tagged, &doubted);
    if (fsi_is_ejected(slot))
        return all_of(group);

    uint64_t open = all_of(group) & ~tagged;
    if (fsi_notices_suffice(handle, header, shortcut, horizon)) {
        for (uint64_t absent = open & ~doubted; absent; absent &= absent - 1)
            group->items[__builtin_ctzll(absent)]->status = -ENOENT;
        open &= doubted;
    }
    for (; tagged; tagged &= tagged - 1) {
        const int i = __builtin_ctzll(tagged);
        const struct fsi_node *const node = fsi_node_at(handle->heap, group->refs[i]);
        const uint64_t word = fsi_node_word(node);

        if (FSI_UNLIKELY(!fsi_node_has_key(node, &group->keys[i]) || fsi_word_is_dead(word) ||
                         !answer(group->items[i],
                                 fsc_read_found(handle, group->refs[i], word, &value), &value)))
            open |= UINT64_C(1) << i;
    }
    return open;
}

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
        return glance_at_all(group);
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

        open = finish_open(group, call.ejections ? open : search_all(group));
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
