#include "shm/index/wide/hash_index.h"

/* After so many nodes with the right tag and the wrong key, the tree is the quicker way. */
#define MOST_FALSE_MATCHES 4U

_Static_assert(sizeof(struct fsi_bucket) == FSI_CACHE_LINE, "a bucket takes one cache miss");

struct fsi_probe fsi_hash_index_search(const struct fsi_handle *handle, const struct fsi_key *key,
                                       uint64_t hash)
{
    const struct fsi_probe unknown = {FSI_UNKNOWN, FSI_NULL, 0};
    const struct fsi_header *const header = handle->segment->header;
    uint8_t *const heap = handle->heap;
    struct fsi_slot *const slot = fsi_own_slot;
    const uint64_t watermark = atomic_load(&header->watermark);
    const struct fsi_hash_index hash_index = fsi_hash_index_of(handle->map);
    uint32_t false_matches = 0;
    fsi_ref table;

    FSI_ASSERT(fsi_is_protected(handle->ref));
    if (!fsi_hash_index_protect_table(heap, slot, hash_index, hash, &table))
        return unknown;
    for (uint32_t steps = 0;;) {
        const struct fsi_bucket *const bucket =
            fsi_bucket_at(heap, table, hash_index.bucket_mask, hash, steps);

        for (uint32_t matches = fsi_bucket_match(bucket, fsi_hash_tag(hash)); matches;
             matches &= matches - 1) {
            const fsi_ref ref = fsi_bucket_node(bucket, matches);
            const struct fsi_node *const node = fsi_node_at(heap, ref);

            if (!fsi_protect(slot, FSI_HAZARD_NODE, ref))
                return unknown;
            const uint64_t word = fsi_node_word(node);
            fsi_prefetch_rest(node, hash_index.flags & FSI_HASH_INDEX_LINES);
            if (!fsi_word_is_dead(word) && fsi_node_has_key(node, key))
                return (struct fsi_probe){FSI_FOUND, ref, word};
            /* The copy of a moved node may not be listed in this table. */
            if (fsi_word_is_moved(word) || ++false_matches == MOST_FALSE_MATCHES)
                return unknown;
        }
        if (!atomic_load(&bucket->passed))
            break;
        if (++steps == FSI_BUCKETS_SEARCHED)
            return unknown;
    }
    if (fsi_bucket_has_pending_mark(fsi_bucket_at(heap, table, hash_index.bucket_mask, hash, 0),
                                    hash, watermark) ||
        !fsi_pending_marks_suffice(handle, header, hash_index, watermark))
        return unknown;
    return (struct fsi_probe){FSI_ABSENT, FSI_NULL, 0};
}

/*
 * A pending mark takes the current epoch, not the section's. A thread can stall between reading the
 * epoch and announcing its section, so the section's epoch may be behind the watermark already.
 */
static uint64_t current_pending_mark(const struct fsi_header *header)
{
    return fsi_pending_mark_at(atomic_load(&header->epoch));
}

/* If the old mark is behind the watermark, its keys are listed by now, so its bits are cleared. */
void fsi_bucket_mark_pending(const struct fsi_header *header, struct fsi_bucket *home,
                             uint64_t hash)
{
    const uint64_t present = current_pending_mark(header);
    const uint64_t watermark = atomic_load(&header->watermark);
    uint64_t seen = atomic_load(&home->pending_mark);
    uint64_t wanted;

    do {
        const uint64_t keys = seen < watermark ? 0 : seen & FSI_PENDING_MARK_KEYS;

        wanted = fsi_max(seen & ~FSI_PENDING_MARK_KEYS, present) | keys |
                 fsi_hash_pending_mark_bit(hash);
    } while (wanted != seen && !atomic_compare_exchange_weak(&home->pending_mark, &seen, wanted));
}

/* If there is no table, no mark is needed: a new table starts with a mark in every bucket. */
void fsi_hash_index_mark_pending(const struct fsi_handle *handle, uint64_t hash)
{
    const struct fsi_hash_index hash_index = fsi_hash_index_of(handle->map);
    fsi_ref table;

    FSI_ASSERT(fsi_in_writing_section());
    if (FSI_FAULT(INSERT_WITHOUT_MARK))
        return;
    if (fsi_hash_index_protect_table(handle->heap, fsi_own_slot, hash_index, hash, &table))
        fsi_bucket_mark_pending(handle->segment->header,
                                fsi_bucket_at(handle->heap, table, hash_index.bucket_mask, hash, 0),
                                hash);
}

/* Every call reads this cache line, so it is written only once in an epoch. */
void fsi_map_mark_pending(const struct fsi_handle *handle)
{
    const uint64_t present = current_pending_mark(handle->segment->header);
    uint64_t seen = atomic_load(&handle->map->pending_mark);

    FSI_ASSERT(fsi_in_writing_section());
    while (seen < present && !FSI_FAULT(APPEND_WITHOUT_MARK) &&
           !atomic_compare_exchange_weak(&handle->map->pending_mark, &seen, present))
        continue;
}
