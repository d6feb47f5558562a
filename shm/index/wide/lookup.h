/* The wide engine's lookup of one key, inline because each instruction of it counts. */
#ifndef FSD_SHM_INDEX_WIDE_LOOKUP_H
#define FSD_SHM_INDEX_WIDE_LOOKUP_H

#include "shm/index/wide/rank.h"

enum fsi_verdict {
    FSI_FOUND,   /* `node` has the key, and `word` was its word and not dead */
    FSI_ABSENT,  /* the data layer had no node for the key */
    FSI_WALK,    /* `node` is before the key, and `word` was its word and not dead */
    FSI_UNKNOWN, /* the leaf was of no help, or the thread is ejected */
};

struct fsi_probe {
    enum fsi_verdict verdict;
    const struct fsi_node *node;
    uint64_t word;
};

/* Pins and returns the key's leaf. Null: the index is empty, or the thread is ejected. */
FSI_INLINE fsi_ref fsi_wide_leaf_for(const struct fsi_handle *handle, struct fsi_slot *slot,
                                     const struct fsi_key *key, enum fsi_vector vector)
{
    uint8_t *const heap = handle->heap;
    const uint64_t root = atomic_load(&handle->map->root);
    fsi_ref block = fsi_ref_in(root);

    for (uint32_t levels = fsi_root_levels(root); fsi_pin(slot, FSI_PIN_INDEX, block); levels--) {
        const struct fsi_branch *const branch = fsi_resolve(heap, block);

        if (levels == 0)
            return block;
        fsi_branch_prefetch_rest(branch, key);
        block = fsi_branch_child(branch, fsi_branch_position(branch, key, vector));
    }
    return FSI_NULL;
}

/* Pins the node at a place in a leaf, and makes it the probe's. False: the thread is ejected. */
FSI_INLINE bool fsi_probe_pin(struct fsi_probe *probe, const struct fsi_handle *handle,
                              struct fsi_slot *slot, const struct fsi_leaf *leaf, uint32_t position)
{
    const fsi_ref ref = fsi_leaf_ref(leaf, position);

    probe->node = fsi_node_at(handle->heap, ref);
    return fsi_pin(slot, FSI_PIN_NODE, ref);
}

/* Prefetches the nodes from `first` on that have this head, and returns where they end. */
FSI_INLINE uint32_t fsi_leaf_fetch_ties(const struct fsi_handle *handle,
                                        const struct fsi_leaf *leaf, uint32_t first, uint32_t count,
                                        fsi_wide_head head)
{
    uint32_t end = first;

    while (end < count && leaf->heads[end] == head) {
        const struct fsi_node *const node = fsi_leaf_node(handle, leaf, end++);

        __builtin_prefetch(node);
        __builtin_prefetch(node->bytes + atomic_load_explicit(&leaf->skip, memory_order_relaxed) +
                           8);
        __builtin_prefetch((const uint8_t *)node + FSI_CACHE_LINE);
    }
    return end;
}

/* Finds the key among the nodes from `first` on, whose heads tie with its own. */
struct fsi_probe fsi_leaf_probe_ties(const struct fsi_handle *handle, const struct fsi_leaf *leaf,
                                     const struct fsi_key *key, uint32_t first, uint32_t count);

/*
 * Looks a key up from its pinned leaf, usually touching one data node. If the node before the key
 * links to the leaf's next entry, that entry's foreseen key shows that the key is absent.
 *
 * The branch between a hit and a miss depends on the leaf alone, so the processor can go on into
 * the caller's next lookup while the node is still on its way.
 */
FSI_INLINE struct fsi_probe fsi_leaf_probe(const struct fsi_handle *handle, struct fsi_slot *slot,
                                           const struct fsi_leaf *leaf, const struct fsi_key *key,
                                           bool long_keys, enum fsi_vector vector)
{
    const uint64_t version = atomic_load_explicit(&leaf->version, memory_order_acquire);
    const uint32_t count = fsi_leaf_count(leaf);
    const size_t skip = atomic_load_explicit(&leaf->skip, memory_order_relaxed);
    const fsi_wide_head head = fsi_wide_head_of(
        long_keys || FSI_UNLIKELY(skip) ? fsi_key_head_after(key, skip) : key->head);
    const uint32_t rank = fsi_leaf_rank(leaf, head, vector);
    struct fsi_probe probe = {FSI_UNKNOWN, NULL, 0};

    if (rank < count && leaf->heads[rank] == head) {
        if (!fsi_probe_pin(&probe, handle, slot, leaf, rank))
            return probe;
        if (long_keys)
            fsi_prefetch_node(probe.node,
                              atomic_load_explicit(&leaf->node_lines, memory_order_relaxed));
        if (!long_keys || rank + 1 == count || leaf->heads[rank + 1] != head) {
            probe.word = fsi_node_word(probe.node);
            if (FSI_LIKELY(fsi_node_compare(probe.node, key) == 0 && !fsi_word_is_dead(probe.word)))
                probe.verdict = FSI_FOUND;
            if (!long_keys || FSI_LIKELY(probe.verdict == FSI_FOUND))
                return probe;
        }
        const struct fsi_key tied = *key;
        return fsi_leaf_probe_ties(handle, leaf, &tied, rank, count);
    }
    /* A rank of 0 wraps round: the leaf has no entry before the key. */
    if (FSI_UNLIKELY(rank - 1 >= count) || !fsi_probe_pin(&probe, handle, slot, leaf, rank - 1))
        return probe;

    /* The version is checked after this, which shows that `next` had not been freed and reused. */
    probe.word = fsi_node_word(probe.node);
    if (FSI_LIKELY(rank < count)) {
        const fsi_ref next = fsi_leaf_ref(leaf, rank);

        /* Pairs with the daemon's fence after it makes the version odd: an edit cannot hide. */
        atomic_thread_fence(memory_order_acquire);
        /* If the first reading was odd this cannot match, since versions only grow. */
        const bool steady =
            (version & ~UINT64_C(1)) == atomic_load_explicit(&leaf->version, memory_order_relaxed);
        if (FSI_LIKELY(steady && fsi_same(fsi_ref_in(probe.word), next) &&
                       !fsi_word_is_dead(probe.word) &&
                       (!skip || fsi_prefix_compare(key, probe.node->bytes, skip) == 0))) {
            probe.verdict = FSI_ABSENT;
            return probe;
        }
    }
    if (!fsi_word_is_dead(probe.word) && fsi_node_compare(probe.node, key) < 0)
        probe.verdict = FSI_WALK;
    return probe;
}

/* Prefetches the nodes that fsi_leaf_probe() will read. True: it looks like a hit. */
FSI_INLINE bool fsi_leaf_prefetch_probe(const struct fsi_handle *handle,
                                        const struct fsi_leaf *leaf, const struct fsi_key *key,
                                        enum fsi_vector vector)
{
    const uint32_t count = fsi_leaf_count(leaf);
    const uint32_t lines = atomic_load_explicit(&leaf->node_lines, memory_order_relaxed);
    const size_t skip = atomic_load_explicit(&leaf->skip, memory_order_relaxed);
    const fsi_wide_head head = fsi_wide_head_of(skip ? fsi_key_head_after(key, skip) : key->head);
    /* Without a branch on whether the key is there, which no predictor can learn. */
    const uint32_t last = fsi_leaf_rank(leaf, head + (head < FSI_WIDE_UNUSED), vector) - 1;

    if (FSI_UNLIKELY(last >= count))
        return false;
    __builtin_prefetch(fsi_leaf_node(handle, leaf, last));
    if (lines) {
        fsi_prefetch_node(fsi_leaf_node(handle, leaf, last), lines);
        fsi_leaf_fetch_ties(handle, leaf, fsi_leaf_rank(leaf, head, vector), last, head);
    }
    return leaf->heads[last] == head;
}

#endif
