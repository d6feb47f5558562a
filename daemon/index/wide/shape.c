#include "daemon/index/wide/shape.h"

#include "daemon/index/wide/leaf.h"
#include "daemon/index/wide/plan.h"

/* A sparse leaf joins a neighbour, if the two leave room for some more entries. */
#define MERGED_ENTRIES 18U
/* Two leaves are evened out if that leaves room in both. */
#define EVENED_ENTRIES (2 * FSI_LEAF_ENTRIES - 3)
#define PACKED_ENTRIES 18U
#define PACK_AHEAD 4U

static struct fsi_key key_at(const struct fsi_handle *handle, const struct fsi_leaf *leaf,
                             uint32_t position)
{
    return fsi_node_key(fsi_leaf_node(handle, leaf, position));
}

fsi_ref fsd_wide_new_leaf(struct fsd_index_allocator *allocator, const struct fsi_handle *handle)
{
    const fsi_ref ref = fsd_index_alloc(allocator, handle, sizeof(struct fsi_leaf));

    if (!fsi_is_null(ref))
        fsd_leaf_init(fsi_leaf_at(handle, ref));
    return ref;
}

bool fsd_wide_is_last_leaf(const struct fsi_handle *handle, const struct fsi_wide_path *path)
{
    for (uint32_t depth = 0; depth < path->depth; depth++) {
        if (path->taken[depth] + 1 != fsi_branch_at(handle, path->branches[depth])->count)
            return false;
    }
    return true;
}

/*
 * Copies the upper entries to a new leaf, publishes that, and then cuts them from the old leaf.
 * Between those two steps the old leaf lists nodes outside its range, so it is flagged as unsound
 * throughout, in case the daemon dies. An append to the last leaf moves only one entry, which
 * leaves ascending keys in full leaves.
 */
bool fsd_wide_split(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                    const struct fsi_wide_path *path, uint32_t position)
{
    struct fsi_leaf *const leaf = fsi_leaf_at(handle, path->leaf);
    const bool appends = position == FSI_LEAF_ENTRIES && fsd_wide_is_last_leaf(handle, path);
    const uint32_t kept = appends ? FSI_LEAF_ENTRIES - 1 : FSI_LEAF_ENTRIES / 2;
    const fsi_ref right = fsd_wide_new_leaf(allocator, handle);
    struct fsd_separator separator = {.head = fsi_wide_head_to_plain(leaf->heads[kept])};
    struct fsd_plan plan;

    FSI_ASSERT(fsi_leaf_count(leaf) == FSI_LEAF_ENTRIES);
    if (fsi_is_null(right))
        return false;
    /* The head will not do as the separator if it follows a prefix, or ties with the one before. */
    if (atomic_load(&leaf->skip) || leaf->heads[kept - 1] == leaf->heads[kept]) {
        const struct fsi_key below = key_at(handle, leaf, kept - 1);
        const struct fsi_key above = key_at(handle, leaf, kept);

        separator = fsd_separator_between(&below, &above);
    }
    fsd_leaf_append(handle, fsi_leaf_at(handle, right), leaf, kept);
    struct fsi_branch *const parent =
        appends && path->depth ? fsi_branch_at(handle, path->branches[path->depth - 1]) : NULL;
    const bool in_place = parent && fsd_branch_can_extend(parent, &separator);
    fsd_plan_init(&plan, allocator, handle, path);
    if (!in_place && !fsd_plan_add_leaf(&plan, &separator, right, appends)) {
        fsd_index_retire(allocator, handle, right);
        return false;
    }
    fsd_leaf_begin(leaf);
    /* A search can reach the new leaf before it is counted, and a death then leaves it out. */
    fsd_leaf_begin(fsi_leaf_at(handle, right));
    if (in_place)
        fsd_branch_extend(parent, &separator, right);
    else
        fsd_plan_publish(&plan);
    fsd_leaf_end(fsi_leaf_at(handle, right));
    fsd_leaf_truncate(leaf, kept);
    fsd_leaf_update_skip(handle, leaf);
    fsd_leaf_end(leaf);
    return true;
}

/*
 * Moves entries between the parent's child at `position` and the one before, until that has
 * `left_count`. Only for short keys, whose separator is one word that can be changed in place.
 */
static bool move_boundary(const struct fsi_handle *handle, struct fsi_branch *parent,
                          uint32_t position, uint32_t left_count)
{
    struct fsi_leaf *const left = fsi_leaf_at(handle, fsi_branch_child(parent, position - 1));
    struct fsi_leaf *const right = fsi_leaf_at(handle, fsi_branch_child(parent, position));
    const uint32_t had = fsi_leaf_count(left);
    const fsi_wide_head *const cut =
        left_count > had ? &right->heads[left_count - had] : &left->heads[left_count];
    const fsi_wide_head separator = *cut;

    if (parent->has_text || atomic_load(&left->node_lines) || atomic_load(&right->node_lines) ||
        cut[-1] == separator)
        return false;
    fsd_leaf_begin(left);
    fsd_leaf_begin(right);
    fsd_leaf_even_out(left, right, left_count);
    parent->heads[position] = separator;
    fsd_leaf_end(left);
    fsd_leaf_end(right);
    return true;
}

bool fsd_wide_even_out(const struct fsi_handle *handle, const struct fsi_wide_path *path)
{
    struct fsi_branch *const parent =
        path->depth ? fsi_branch_at(handle, path->branches[path->depth - 1]) : NULL;

    if (!parent || parent->has_text)
        return false;
    const uint32_t own = path->taken[path->depth - 1];
    const struct fsi_leaf *const before =
        fsi_leaf_at(handle, fsi_branch_child(parent, own - (own > 0)));
    const struct fsi_leaf *const after =
        fsi_leaf_at(handle, fsi_branch_child(parent, own + (own + 1 < parent->count)));

    fsd_leaf_prefetch_to_write(before);
    fsd_leaf_prefetch_to_write(after);
    const bool backwards = fsi_leaf_count(before) < fsi_leaf_count(after);
    const uint32_t total = FSI_LEAF_ENTRIES + fsi_leaf_count(backwards ? before : after);
    return total <= EVENED_ENTRIES && move_boundary(handle, parent, own + !backwards, total / 2);
}

/* Takes a leaf out of the tree, after appending its entries to `receiver`, unless that is NULL. */
static bool remove_leaf(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                        const struct fsi_wide_path *path, uint32_t position, fsi_ref ref,
                        struct fsi_leaf *receiver)
{
    struct fsi_leaf *const leaf = fsi_leaf_at(handle, ref);
    struct fsd_plan plan;

    fsd_plan_init(&plan, allocator, handle, path);
    if (!fsd_plan_drop_leaf(&plan, position))
        return false;
    if (receiver) {
        fsd_leaf_begin(receiver);
        fsd_leaf_append(handle, receiver, leaf, 0);
    }
    /* The removed leaf stays unsound for ever, in case a change record names it. */
    fsd_leaf_begin(leaf);
    fsd_plan_publish(&plan);
    if (receiver)
        fsd_leaf_end(receiver);
    fsd_index_retire(allocator, handle, ref);
    fsd_index_note_shrink(allocator);
    return true;
}

bool fsd_wide_tidy(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                   const struct fsi_wide_path *path)
{
    const uint32_t count = fsi_leaf_count(fsi_leaf_at(handle, path->leaf));
    const uint32_t own = path->depth ? path->taken[path->depth - 1] : 0;

    if (count == 0)
        return remove_leaf(allocator, handle, path, own, path->leaf, NULL);
    if (count > FSD_SPARSE_ENTRIES || path->depth == 0)
        return false;

    const struct fsi_branch *const parent = fsi_branch_at(handle, path->branches[path->depth - 1]);
    for (uint32_t right = own ? own : 1; right <= own + 1 && right < parent->count; right++) {
        struct fsi_leaf *const receiver = fsi_leaf_at(handle, fsi_branch_child(parent, right - 1));
        const fsi_ref ref = fsi_branch_child(parent, right);

        if (fsi_leaf_count(receiver) + fsi_leaf_count(fsi_leaf_at(handle, ref)) <= MERGED_ENTRIES)
            return remove_leaf(allocator, handle, path, right, ref, receiver);
    }
    return false;
}

static fsi_ref *block_at(struct fsi_wide_path *path, uint32_t depth)
{
    return depth < path->depth ? &path->branches[depth] : &path->leaf;
}

/* Puts a copy in the place of a block of the path, unless the copy is null. */
static void replace(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                    struct fsi_wide_path *path, uint32_t depth, fsi_ref copy)
{
    fsi_ref *const block = block_at(path, depth);

    if (fsi_is_null(copy))
        return;
    if (depth == path->depth) /* for ever, as for a leaf that is removed */
        fsd_leaf_begin(fsi_leaf_at(handle, *block));
    if (depth == 0)
        atomic_store(&handle->map->root, fsi_root_of(copy, path->depth));
    else
        atomic_store(
            &fsi_branch_at(handle, path->branches[depth - 1])->children[path->taken[depth - 1]],
            copy);
    fsd_index_retire(allocator, handle, *block);
    *block = copy;
}

void fsd_wide_move_path(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                        struct fsi_wide_path *path)
{
    for (uint32_t depth = 0; depth <= path->depth; depth++)
        replace(allocator, handle, path, depth,
                fsd_index_copy(allocator, handle, *block_at(path, depth)));
}

void fsd_wide_arrange_leaves(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                             const struct fsi_key *first, const struct fsi_key *last,
                             uint32_t *spans)
{
    struct fsi_wide_path path;
    struct fsi_wide_path end;

    if (!fsi_wide_descend(handle, first, &path) || !fsi_wide_descend(handle, last, &end))
        return;
    for (bool more = !fsi_same(path.leaf, end.leaf); more && fsi_wide_step(handle, &path, false);) {
        more = !fsi_same(path.leaf, end.leaf);
        replace(allocator, handle, &path, path.depth,
                fsd_index_copy_next(allocator, handle, path.leaf, spans));
    }
}

void fsd_wide_lowest_key(const struct fsi_handle *handle, const struct fsi_wide_path *path,
                         struct fsi_bound *lowest)
{
    for (uint32_t depth = path->depth; depth-- > 0;) {
        if (path->taken[depth] > 0) {
            const struct fsd_separator low = fsd_branch_separator(
                fsi_branch_at(handle, path->branches[depth]), path->taken[depth]);
            fsd_separator_spell(&low, lowest);
            return;
        }
    }
    lowest->len = 0;
}

bool fsd_wide_pack(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                   const struct fsi_wide_path *path)
{
    const uint32_t own = path->depth ? path->taken[path->depth - 1] : 0;

    if (own == 0)
        return false;
    struct fsi_branch *const parent = fsi_branch_at(handle, path->branches[path->depth - 1]);
    struct fsi_leaf *const left = fsi_leaf_at(handle, fsi_branch_child(parent, own - 1));

    if (own + PACK_AHEAD < parent->count)
        fsd_leaf_prefetch_to_write(fsi_leaf_at(handle, fsi_branch_child(parent, own + PACK_AHEAD)));
    if (fsi_leaf_count(left) + fsi_leaf_count(fsi_leaf_at(handle, path->leaf)) <= PACKED_ENTRIES)
        return remove_leaf(allocator, handle, path, own, path->leaf, left);
    if (fsi_leaf_count(left) < PACKED_ENTRIES)
        move_boundary(handle, parent, own, PACKED_ENTRIES);
    return false;
}
