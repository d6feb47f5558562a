/* Adapting the wide index: listing and unlisting nodes, and making up for lost change records. */
#include "daemon/index/hash/upkeep.h"
#include "daemon/index/hash/verify.h"
#include "daemon/index/wide/branch.h"
#include "daemon/index/wide/leaf.h"
#include "daemon/index/wide/shape.h"
#include "daemon/index/wide/verify.h"

static bool lists_key(const struct fsi_handle *handle, const struct fsi_leaf *leaf,
                      uint32_t position, const struct fsi_key *key)
{
    const size_t skip = atomic_load_explicit(&leaf->skip, memory_order_relaxed);

    return position < fsi_leaf_count(leaf) &&
           leaf->heads[position] == fsi_wide_head_of(fsi_key_head_after(key, skip)) &&
           fsi_node_compare(fsi_leaf_node(handle, leaf, position), key) == 0;
}

/* A node to list or unlist. */
struct entry {
    fsi_ref node;
    const struct fsi_key *key;
    uint64_t hash;
};

/* A leaf of the tree that may be the one for a key. */
struct guess {
    struct fsi_leaf *leaf; /* or NULL */
    bool is_last;          /* false also if that is not known */
};

/* Lists a node at a position of a leaf. Returns false if the leaf is full. */
static bool list_at(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                    struct fsi_leaf *leaf, uint32_t position, const struct entry *entry)
{
    if (!lists_key(handle, leaf, position, entry->key)) {
        if (fsi_leaf_count(leaf) == FSI_LEAF_ENTRIES)
            return false;
        fsd_leaf_begin(leaf);
        fsd_leaf_insert(handle, leaf, position, entry->node);
        fsd_leaf_end(leaf);
    } else if (!fsi_same(fsi_leaf_ref(leaf, position), entry->node)) {
        /* The data layer has one node for a key, so the one that is listed is dead. */
        fsd_hash_index_unlist(allocator, handle, fsi_leaf_ref(leaf, position), entry->hash);
        atomic_store(&leaf->nodes[position], entry->node);
    }
    return true;
}

/* Returns the leaf that then lists the node, or none if there is no memory. */
static struct guess list_in_tree(struct fsd_index_allocator *allocator,
                                 const struct fsi_handle *handle, const struct entry *entry)
{
    struct fsi_wide_path path;
    uint32_t position;

    do {
        if (!fsi_wide_descend(handle, entry->key, &path)) {
            path.leaf = fsd_wide_new_leaf(allocator, handle);
            if (fsi_is_null(path.leaf))
                break;
            atomic_store(&handle->map->root, fsi_root_of(path.leaf, 0));
        }
        struct fsi_leaf *const leaf = fsi_leaf_at(handle, path.leaf);

        position = fsi_leaf_position(handle, leaf, entry->key);
        if (list_at(allocator, handle, leaf, position, entry))
            return (struct guess){leaf, fsd_wide_is_last_leaf(handle, &path)};
    } while (fsd_wide_even_out(handle, &path) ||
             fsd_wide_split(allocator, handle, &path, position));
    return (struct guess){NULL, false};
}

/*
 * Lists a node in the tree and the hash index. The guessed leaf saves a descent if the key lies
 * between two of its entries, or after the last entry of the tree. Returns the leaf that then lists
 * the node, if any does.
 */
static struct guess list_node(struct fsd_index_allocator *allocator,
                              const struct fsi_handle *handle, const struct entry *entry,
                              struct guess guess)
{
    if (fsi_node_is_dead(fsi_node_at(handle->heap, entry->node)))
        return (struct guess){NULL, false};
    const uint32_t position = guess.leaf ? fsi_leaf_position(handle, guess.leaf, entry->key) : 0;

    if (position == 0 || (position == fsi_leaf_count(guess.leaf) && !guess.is_last) ||
        !list_at(allocator, handle, guess.leaf, position, entry))
        guess = list_in_tree(allocator, handle, entry);
    if (guess.leaf)
        fsd_hash_index_list(allocator, handle, entry->node, entry->hash);
    else
        fsd_hash_index_give_up(allocator, handle);
    return guess;
}

static void unlist_at(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                      struct fsi_leaf *leaf, uint32_t position, uint64_t hash)
{
    fsd_hash_index_unlist(allocator, handle, fsi_leaf_ref(leaf, position), hash);
    fsd_leaf_begin(leaf);
    fsd_leaf_remove(leaf, position);
    fsd_leaf_end(leaf);
}

/* `leaf` is the one that probably lists the node, or NULL. */
static void unlist_node(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                        const struct entry *entry, struct fsi_leaf *leaf)
{
    struct fsi_wide_path path;
    uint32_t position = leaf ? fsd_leaf_find(leaf, entry->node) : FSI_LEAF_ENTRIES;
    const bool descends = position == FSI_LEAF_ENTRIES;

    if (descends) {
        if (!fsi_wide_descend(handle, entry->key, &path))
            return;
        leaf = fsi_leaf_at(handle, path.leaf);
        position = fsd_leaf_find(leaf, entry->node);
        if (position == FSI_LEAF_ENTRIES)
            return;
    }
    unlist_at(allocator, handle, leaf, position, entry->hash);
    if (fsi_leaf_count(leaf) <= FSD_SPARSE_ENTRIES &&
        (descends || fsi_wide_descend(handle, entry->key, &path)))
        fsd_wide_tidy(allocator, handle, &path);
}

/* Fetches the leaves and buckets of all the keys at once, so that their cache misses overlap. */
static void apply(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                  const struct fsd_index_change *changes, const struct fsi_key *keys, size_t count)
{
    uint64_t hashes[FSD_INDEX_GROUP];

    for (size_t i = 0; i < count; i++) {
        hashes[i] = fsi_key_hash(handle, &keys[i]);
        fsd_hash_index_prefetch(handle, hashes[i]);
        if (!fsi_is_null(changes[i].leaf))
            fsd_leaf_prefetch_to_write(fsi_leaf_at(handle, changes[i].leaf));
    }
    /* A writer in a streak names no leaf, but its key probably follows its previous one. */
    struct guess guess = {NULL, false};
    for (size_t i = 0; i < count; i++) {
        const struct entry entry = {changes[i].node, &keys[i], hashes[i]};
        struct fsi_leaf *const leaf = fsi_leaf_at(handle, changes[i].leaf);

        if (!fsi_is_null(changes[i].leaf) &&
            (fsd_leaf_is_sound(leaf) || FSI_FAULT(TRUST_UNSOUND_LEAF)))
            guess = (struct guess){leaf, guess.is_last && guess.leaf == leaf};
        if (changes[i].removes) {
            unlist_node(allocator, handle, &entry, guess.leaf);
            guess = (struct guess){NULL, false};
        } else {
            guess = list_node(allocator, handle, &entry, guess);
        }
    }
}

/* Prefetches what deleting each key will read: its bucket, its leaf and the node before it. */
static void prepare(const struct fsi_handle *handle, const struct fsi_key *keys,
                    const uint64_t *hashes, size_t count)
{
    fsi_ref leaves[FSD_INDEX_GROUP];

    for (size_t i = 0; i < count; i++)
        fsd_hash_index_prefetch(handle, hashes[i]);
    if (!fsi_wide_descend_many(handle, keys, count, leaves))
        return;
    for (size_t i = 0; i < count; i++) {
        const struct fsi_leaf *const leaf = fsi_leaf_at(handle, leaves[i]);
        const uint32_t position = fsi_leaf_position(handle, leaf, &keys[i]);

        if (position > 0)
            fsi_prefetch_to_write(fsi_leaf_node(handle, leaf, position - 1));
    }
}

static uint64_t bytes_under(const struct fsi_handle *handle, fsi_ref ref, uint32_t levels)
{
    const struct fsi_branch *const branch = fsi_branch_at(handle, ref);
    uint64_t bytes = fsd_index_block_bytes(handle, ref);

    for (uint32_t position = 0; levels && position < branch->count; position++)
        bytes += bytes_under(handle, fsi_branch_child(branch, position), levels - 1);
    return bytes;
}

/*
 * Empties each leaf that was being edited; the sweep that follows every start fills it again. Such
 * a leaf may list a node twice, or one outside its range. Unlisting that node would then leave a
 * reference to it behind. The hash index may list no node that the tree lacks, so it starts again
 * too. Finally index_bytes is recounted, to leave out the blocks of an unfinished change.
 */
static void recover(const struct fsi_handle *handle)
{
    const struct fsi_key lowest = fsi_key_of("", 0);
    struct fsi_wide_path path;

    for (bool more = fsi_wide_descend(handle, &lowest, &path); more;
         more = fsi_wide_step(handle, &path, false)) {
        struct fsi_leaf *const leaf = fsi_leaf_at(handle, path.leaf);

        if (!fsd_leaf_is_sound(leaf)) {
            fsd_hash_index_restart(handle);
            if (path.depth)
                fsd_branch_recover(fsi_branch_at(handle, path.branches[path.depth - 1]));
            if (!FSI_FAULT(KEEP_HALF_EDITED_LEAF))
                fsd_leaf_truncate(leaf, 0);
            fsd_leaf_update_skip(handle, leaf);
            fsd_leaf_end(leaf);
        }
    }
    const uint64_t root = atomic_load(&handle->map->root);
    fsd_index_set_bytes(handle->map, bytes_under(handle, fsi_ref_in(root), fsi_root_levels(root)) +
                                         fsd_hash_index_recount(handle));
}

/* Whether the next leaf may hold keys up to `last`. */
static bool ends_before(const struct fsi_handle *handle, const struct fsi_leaf *leaf,
                        const struct fsi_key *last)
{
    const uint32_t count = fsi_leaf_count(leaf);

    return count == 0 || fsi_node_compare(fsi_leaf_node(handle, leaf, count - 1), last) < 0;
}

/* Unlists a leaf's dead nodes. Returns true if the next leaf may hold keys up to `last`. */
static bool purge_leaf(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                       struct fsi_leaf *leaf, const struct fsi_key *last, bool *needs_tidying)
{
    const uint32_t count = fsi_leaf_count(leaf);
    const bool more = ends_before(handle, leaf, last);

    *needs_tidying = count == 0;
    for (uint32_t position = count; position-- > 0;) {
        if (fsi_node_is_dead(fsi_leaf_node(handle, leaf, position))) {
            unlist_at(allocator, handle, leaf, position,
                      FSI_FAULT(SWEEP_KEEPS_DEAD_ENTRY)
                          ? 0
                          : fsd_node_hash(handle, fsi_leaf_ref(leaf, position)));
            *needs_tidying = true;
        }
    }
    return more;
}

static bool descend_to(const struct fsi_handle *handle, const struct fsi_bound *from,
                       struct fsi_wide_path *path)
{
    const struct fsi_key key = fsi_bound_key(from);
    return fsi_wide_descend(handle, &key, path);
}

static void unlist_dead(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                        const struct fsd_slice *slice)
{
    const struct fsi_key first_key = fsi_bound_key(&slice->first);
    const struct fsi_key last_key = fsi_bound_key(&slice->last);
    struct fsi_wide_path path;
    struct fsi_bound from;
    bool needs_tidying;

    for (bool more = fsi_wide_descend(handle, &first_key, &path); more;) {
        more = purge_leaf(allocator, handle, fsi_leaf_at(handle, path.leaf), &last_key,
                          &needs_tidying);
        if (needs_tidying)
            fsd_wide_lowest_key(handle, &path, &from);
        /* Tidying changes the shape, and may bring entries that are yet to be purged in here. */
        if (needs_tidying && fsd_wide_tidy(allocator, handle, &path)) {
            more = descend_to(handle, &from, &path);
        } else {
            more = more && fsi_wide_step(handle, &path, false);
        }
    }
}

static void list_living(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                        const struct fsd_slice *slice)
{
    uint64_t hashes[FSD_SLICE_NODES];
    struct guess guess = {NULL, false};

    for (size_t i = 0; i < slice->count; i++) {
        hashes[i] = fsd_node_hash(handle, slice->nodes[i]);
        fsd_hash_index_prefetch(handle, hashes[i]);
    }

    /* Once an allocation has failed, those for the rest of the slice would fail too. */
    const uint64_t refusals = allocator->refusals;
    for (size_t i = 0; i < slice->count && allocator->refusals == refusals; i++) {
        const struct fsi_key key = fsi_node_key(fsi_node_at(handle->heap, slice->nodes[i]));

        if (guess.leaf && fsd_leaf_find(guess.leaf, slice->nodes[i]) < FSI_LEAF_ENTRIES)
            fsd_hash_index_list(allocator, handle, slice->nodes[i], hashes[i]);
        else
            guess = list_node(allocator, handle, &(struct entry){slice->nodes[i], &key, hashes[i]},
                              guess);
    }
}

static void sweep(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                  const struct fsd_slice *slice)
{
    if (fsd_slice_is_first(slice))
        fsd_hash_index_begin_sweep(allocator, handle);
    unlist_dead(allocator, handle, slice);
    list_living(allocator, handle, slice);
    if (slice->is_last)
        fsd_hash_index_end_sweep(handle);
}

static void reach_block(const struct fsi_handle *handle, fsi_ref ref, uint32_t levels,
                        const struct fsd_block_visitor *visitor)
{
    const struct fsi_branch *const branch = fsi_branch_at(handle, ref);

    visitor->visit(visitor->arg, ref);
    for (uint32_t position = 0; levels && position < branch->count; position++)
        reach_block(handle, fsi_branch_child(branch, position), levels - 1, visitor);
}

/* This reads only branches, and so is quick enough to do at once. */
static bool visit_all(const struct fsi_handle *handle, const struct fsd_block_visitor *visitor,
                      uint64_t most)
{
    const uint64_t root = atomic_load(&handle->map->root);
    const struct fsd_directory directory = fsd_directory_of(handle);

    (void)most;
    if (root)
        reach_block(handle, fsi_ref_in(root), fsi_root_levels(root), visitor);
    fsd_directory_visit(&directory, visitor);
    return false;
}

/*
 * Visits every block at the first slice. Between slices a block's keys can move into a range
 * that is already done, so a visit by key could miss it.
 */
static void reach(const struct fsi_handle *handle, const struct fsd_slice *slice,
                  const struct fsd_block_visitor *visitor)
{
    if (fsd_slice_is_first(slice))
        visit_all(handle, visitor, UINT64_MAX);
}

static void move(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                 const struct fsd_slice *slice)
{
    const struct fsi_key last = fsi_bound_key(&slice->last);
    const struct fsd_directory directory = fsd_directory_of(handle);
    struct fsi_wide_path path;

    if (fsd_slice_is_first(slice))
        fsd_directory_move(allocator, handle, &directory);
    for (bool more = descend_to(handle, &slice->first, &path); more;) {
        fsd_wide_move_path(allocator, handle, &path);
        more = ends_before(handle, fsi_leaf_at(handle, path.leaf), &last) &&
               fsi_wide_step(handle, &path, false);
    }
}

/* Each step takes one leaf, and `from` is the lowest key that leads to the next. */
static bool pack(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                 struct fsi_bound *from, uint32_t steps)
{
    struct fsi_wide_path path;
    bool more = descend_to(handle, from, &path);

    for (; more && steps > 0; steps--) {
        /* If the leaf is packed away, that key now leads to the leaf that took its keys. */
        more = (!fsd_wide_pack(allocator, handle, &path) || descend_to(handle, from, &path)) &&
               fsi_wide_step(handle, &path, false);
        if (more)
            fsd_wide_lowest_key(handle, &path, from);
    }
    return more;
}

static void verify(const struct fsi_handle *handle, const struct fsd_slice *slice,
                   struct fsd_findings *findings)
{
    const uint64_t faults = findings->count;

    fsd_wide_verify(handle, slice, findings);
    if (findings->count == faults)
        fsd_hash_index_verify(handle, slice, findings);
}

const struct fsd_index fsd_wide_index = {.apply = apply,
                                         .prepare = prepare,
                                         .recover = recover,
                                         .sweep = sweep,
                                         .reach = reach,
                                         .dismantle = visit_all,
                                         .move = move,
                                         .pack = pack,
                                         .verify_search = fsd_wide_verify_search,
                                         .verify = verify};
