/*
 * Adapting the NHS index. The published rule is to raise the middle one of three neighbours of the
 * same height. This applies it only to the gaps in which change records say that something has
 * changed.
 */
#include "daemon/index/nhs/verify.h"
#include "shm/index/nhs/nhs.h"
#include "shm/ops/lanes.h"

/* Bounds one step after a long time without a daemon; the sweep comes back for the rest. */
#define LONGEST_GAP 4096U

struct adapting {
    struct fsd_index_allocator *allocator;
    const struct fsi_handle *handle;
    struct fsi_nhs_path path;
};

static struct fsi_pair link_of(const struct fsi_handle *handle, fsi_ref ref)
{
    return fsi_link_load(fsi_nhs_link(handle, ref), handle->form);
}

/* Only one thread writes links, but only a swap stores both halves atomically on every CPU. */
static void set_link(const struct fsi_handle *handle, fsi_ref ref, struct fsi_pair link)
{
    FSI_ASSERT(fsi_in_daemon());
    fsi_link_cas(fsi_nhs_link(handle, ref), link_of(handle, ref), link, handle->form);
}

static fsi_ref new_index_node(struct adapting *adapting, struct fsi_pair right, fsi_ref down,
                              fsi_ref node)
{
    const fsi_ref ref =
        fsd_index_alloc(adapting->allocator, adapting->handle, sizeof(struct fsi_nhs_node));

    if (!fsi_is_null(ref))
        *fsi_nhs_at(adapting->handle, ref) = (struct fsi_nhs_node){right, down, node};
    return ref;
}

static bool add_level(struct adapting *adapting)
{
    const struct fsi_handle *const handle = adapting->handle;
    struct fsi_nhs_path *const path = &adapting->path;

    if (path->levels == FSI_NHS_LEVELS)
        return false;
    const fsi_ref top = new_index_node(
        adapting, FSI_LINK_END, fsi_ref_in(atomic_load(&handle->map->root)), handle->sentinel);
    if (fsi_is_null(top))
        return false;
    path->before[path->levels++] = top;
    atomic_store(&handle->map->root, fsi_root_of(top, path->levels));
    return true;
}

static void drop_empty_levels(struct adapting *adapting)
{
    const struct fsi_handle *const handle = adapting->handle;

    for (uint64_t root; root = atomic_load(&handle->map->root), root;) {
        const fsi_ref top = fsi_ref_in(root);

        if (!fsi_is_null(fsi_nhs_right(handle, top)))
            break;
        atomic_store(&handle->map->root,
                     fsi_root_of(fsi_nhs_at(handle, top)->down, fsi_root_levels(root) - 1));
        fsd_index_retire(adapting->allocator, handle, top);
    }
}

/* Lists a node on `level`, after *left, which is null if the level is yet to be made. */
static bool raise_node(struct adapting *adapting, uint32_t level, fsi_ref *left, fsi_ref down,
                       fsi_ref node)
{
    const struct fsi_handle *const handle = adapting->handle;

    if (fsi_is_null(*left)) {
        if (!add_level(adapting))
            return false;
        *left = adapting->path.before[level];
    }
    const fsi_ref ref = new_index_node(adapting, link_of(handle, *left), down, node);
    if (fsi_is_null(ref))
        return false;
    set_link(handle, *left,
             (struct fsi_pair){ref.units, fsi_node_key(fsi_node_at(handle->heap, node)).head});
    *left = ref;
    return true;
}

static void unlink_right(struct adapting *adapting, fsi_ref left)
{
    const fsi_ref ref = fsi_nhs_right(adapting->handle, left);

    set_link(adapting->handle, left, link_of(adapting->handle, ref));
    fsd_index_retire(adapting->allocator, adapting->handle, ref);
}

static fsi_ref left_on(const struct adapting *adapting, uint32_t level)
{
    return level < adapting->path.levels ? adapting->path.before[level] : FSI_NULL;
}

static fsi_ref right_on(const struct adapting *adapting, uint32_t level)
{
    const fsi_ref left = left_on(adapting, level);
    return fsi_is_null(left) ? left : fsi_nhs_right(adapting->handle, left);
}

/*
 * How many neighbours of equal height it takes before the last but one is raised. At the end of a
 * level it takes one more. Otherwise ascending keys would need more memory than random ones, and
 * the snapshot of a full store would not fit when it is loaded.
 */
static uint32_t run_to_split(fsi_ref right)
{
    return fsi_is_null(right) ? 4 : 3;
}

/*
 * Applies the rule to the data nodes in the path's gap on level 0. Returns true if it raised any.
 */
static bool raise_from_data(struct adapting *adapting)
{
    const struct fsi_handle *const handle = adapting->handle;
    const fsi_ref right = right_on(adapting, 0);
    fsi_ref left = left_on(adapting, 0);
    const struct fsi_node *const first = fsi_is_null(left)
                                             ? fsi_node_at(handle->heap, handle->sentinel)
                                             : fsi_nhs_data(handle, left);
    uint64_t word = fsi_node_word(first);
    fsi_ref middle = FSI_NULL;
    uint32_t run = 0;
    bool raised = false;

    if (fsi_word_is_dead(word))
        return false; /* the change record of its deletion will have this gap looked at again */
    for (uint32_t seen = 0; !fsi_is_null(fsi_ref_in(word)) && seen < LONGEST_GAP; seen++) {
        const fsi_ref ref = fsi_ref_in(word);
        const struct fsi_node *const node = fsi_node_at(handle->heap, ref);
        const struct fsi_key key = fsi_node_key(node);

        if (!fsi_is_null(right) && fsi_node_compare(fsi_nhs_data(handle, right), &key) <= 0)
            break;
        word = fsi_node_word(node);
        if (fsi_word_is_dead(word))
            continue;
        if (++run == run_to_split(right)) {
            if (!raise_node(adapting, 0, &left, FSI_NULL, middle))
                break;
            raised = true;
            run = 1;
        }
        middle = ref;
    }
    return raised;
}

/* The same for the index nodes of the level below, in the path's gap on `level`. */
static bool raise_from_index(struct adapting *adapting, uint32_t level)
{
    const struct fsi_handle *const handle = adapting->handle;
    const fsi_ref right = right_on(adapting, level);
    const fsi_ref end = fsi_is_null(right) ? right : fsi_nhs_at(handle, right)->down;
    fsi_ref left = left_on(adapting, level);
    fsi_ref ref = fsi_is_null(left) ? fsi_ref_in(atomic_load(&handle->map->root))
                                    : fsi_nhs_at(handle, left)->down;
    uint32_t run = 0;
    bool raised = false;

    for (fsi_ref middle = ref; ref = fsi_nhs_right(handle, ref), !fsi_same(ref, end);
         middle = ref) {
        if (++run < run_to_split(right))
            continue;
        if (!raise_node(adapting, level, &left, middle, fsi_nhs_at(handle, middle)->node))
            break;
        raised = true;
        run = 1;
    }
    return raised;
}

/* Lowers the tower that ends the path's gap on `level`, if it ends there and the gap is empty. */
static bool lower(struct adapting *adapting, uint32_t level)
{
    const struct fsi_handle *const handle = adapting->handle;
    const fsi_ref left = left_on(adapting, level);
    const fsi_ref right = right_on(adapting, level);
    const fsi_ref above = right_on(adapting, level + 1);

    if (fsi_is_null(right) ||
        (!fsi_is_null(above) && fsi_same(fsi_nhs_at(handle, above)->down, right)))
        return false;
    const bool adjacent = level == 0
                              ? fsi_same(fsi_ref_in(fsi_node_word(fsi_nhs_data(handle, left))),
                                         fsi_nhs_at(handle, right)->node)
                              : fsi_same(fsi_nhs_right(handle, fsi_nhs_at(handle, left)->down),
                                         fsi_nhs_at(handle, right)->down);
    if (adjacent)
        unlink_right(adapting, left);
    return adjacent;
}

/* Restores the rule along the path, on the lowest `levels` and as far above as changes go. */
static void balance(struct adapting *adapting, uint32_t levels, bool lowers)
{
    bool changed = true;

    for (uint32_t level = 0; level <= adapting->path.levels && (changed || level < levels);
         level++) {
        changed = lowers && lower(adapting, level);
        changed |= level == 0 ? raise_from_data(adapting) : raise_from_index(adapting, level);
    }
    drop_empty_levels(adapting);
}

static void change(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                   struct fsd_index_change change)
{
    const struct fsi_key key = fsi_node_key(fsi_node_at(handle->heap, change.node));
    struct adapting adapting = {.allocator = allocator, .handle = handle};
    uint32_t height = 0;

    fsi_nhs_before(handle, &key, &adapting.path);
    for (uint32_t level = adapting.path.levels; change.removes && level-- > 0;) {
        const fsi_ref right = right_on(&adapting, level);

        if (!fsi_is_null(right) && fsi_same(fsi_nhs_at(handle, right)->node, change.node)) {
            unlink_right(&adapting, adapting.path.before[level]);
            height++;
        }
    }
    balance(&adapting, height + 1, change.removes);
}

static void apply(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                  const struct fsd_index_change *changes, const struct fsi_key *keys, size_t count)
{
    fsi_ref starts[FSD_INDEX_GROUP];

    fsi_lanes_descend(handle, keys, count, starts); /* this only prefetches */
    for (size_t i = 0; i < count; i++)
        change(allocator, handle, changes[i]);
}

/* The first index node on level 0 that is not before the key, or null. */
static fsi_ref first_from(const struct fsi_handle *handle, const struct fsi_key *key)
{
    struct fsi_nhs_path path;

    fsi_nhs_before(handle, key, &path);
    return path.levels ? fsi_nhs_right(handle, path.before[0]) : FSI_NULL;
}

static bool is_within(const struct fsi_handle *handle, fsi_ref ref, const struct fsi_key *last)
{
    return !fsi_is_null(ref) && fsi_node_compare(fsi_nhs_data(handle, ref), last) <= 0;
}

static void sweep(struct fsd_index_allocator *allocator, const struct fsi_handle *handle,
                  const struct fsd_slice *slice)
{
    const struct fsi_key first_key = fsi_bound_key(&slice->first);
    const struct fsi_key last_key = fsi_bound_key(&slice->last);
    struct adapting adapting = {.allocator = allocator, .handle = handle};
    fsi_ref ref = first_from(handle, &first_key);
    uint32_t run = 0;

    while (is_within(handle, ref, &last_key)) {
        const struct fsi_node *const node = fsi_nhs_data(handle, ref);
        const struct fsi_key key = fsi_node_key(node);

        if (fsi_node_is_dead(node)) {
            change(
                allocator, handle,
                (struct fsd_index_change){.node = fsi_nhs_at(handle, ref)->node, .removes = true});
            ref = first_from(handle, &key);
        } else {
            ref = fsi_nhs_right(handle, ref);
        }
    }
    drop_empty_levels(&adapting);

    /* Once an allocation has failed, those for the rest of the slice would fail too. */
    const uint64_t refusals = allocator->refusals;
    ref = first_from(handle, &first_key);
    for (size_t i = 0; i < slice->count && allocator->refusals == refusals; i++) {
        const struct fsi_key key = fsi_node_key(fsi_node_at(handle->heap, slice->nodes[i]));

        for (; is_within(handle, ref, &key); ref = fsi_nhs_right(handle, ref))
            run = 0;
        if (++run > 3) {
            change(allocator, handle, (struct fsd_index_change){.node = slice->nodes[i]});
            ref = first_from(handle, &key);
            run = 0;
        }
    }
}

/* An index node never changes its key, so going through the slices in order meets every old one. */
static void reach(const struct fsi_handle *handle, const struct fsd_slice *slice,
                  const struct fsd_block_visitor *visitor)
{
    const struct fsi_key first_key = fsi_bound_key(&slice->first);
    const struct fsi_key last_key = fsi_bound_key(&slice->last);
    struct fsi_nhs_path path;

    fsi_nhs_before(handle, &first_key, &path);
    for (uint32_t level = 0; level < path.levels; level++) {
        fsi_ref ref = path.before[level];

        do {
            visitor->visit(visitor->arg, ref);
            ref = fsi_nhs_right(handle, ref);
        } while (is_within(handle, ref, &last_key));
    }
}

/* Empties the top level from its front, and then drops that level. */
static bool dismantle(const struct fsi_handle *handle, const struct fsd_block_visitor *visitor,
                      uint64_t most)
{
    for (uint64_t root; root = atomic_load(&handle->map->root), root; most--) {
        const fsi_ref top = fsi_ref_in(root);
        const fsi_ref right = fsi_nhs_right(handle, top);

        if (!most)
            return true;
        if (fsi_is_null(right))
            atomic_store(&handle->map->root,
                         fsi_root_of(fsi_nhs_at(handle, top)->down, fsi_root_levels(root) - 1));
        else
            set_link(handle, top, link_of(handle, right));
        visitor->visit(visitor->arg, fsi_is_null(right) ? top : right);
    }
    return false;
}

const struct fsd_index fsd_nhs_index = {.apply = apply,
                                        .sweep = sweep,
                                        .reach = reach,
                                        .dismantle = dismantle,
                                        .verify_search = fsd_nhs_verify_search,
                                        .verify = fsd_nhs_verify};
