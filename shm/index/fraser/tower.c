/* Building and taking down the towers of Fraser's skiplist. */
#include "shm/index/fraser/fraser.h"

uint32_t fsi_tower_draw_levels(struct fsi_thread *thread)
{
    thread->random = thread->random * 6364136223846793005U + 1442695040888963407U;
    return fsi_tower_levels_for(thread->random);
}

static struct fsi_link *link_of(const struct fsi_handle *handle, fsi_ref ref, uint32_t level)
{
    return fsi_tower_link(fsi_node_at(handle->heap, ref), level, handle->form);
}

static bool is_marked(struct fsi_pair link)
{
    return link.next & FSI_LINK_MARK;
}

static struct fsi_pair unmarked(struct fsi_pair link)
{
    return (struct fsi_pair){link.next & ~FSI_LINK_MARK, link.next_key};
}

/* Any thread may mark a dead node's tower, so a deleter that is killed blocks nobody. */
static void mark_tower(const struct fsi_handle *handle, fsi_ref ref)
{
    for (uint32_t level = fsi_tower_levels(fsi_node_at(handle->heap, ref)); level >= 1; level--)
        atomic_fetch_or(fsi_link_words(link_of(handle, ref, level)), FSI_LINK_MARK);
}

/*
 * Moves *before up to `first` along one level, and unlinks the dead as far as `last`. It goes past
 * equal keys, because a new node can stand in front of a dead one with the same key. Returns false
 * if it lost a race.
 */
static bool purge_level(const struct fsi_handle *handle, uint32_t level,
                        const struct fsi_key *first, const struct fsi_key *last, fsi_ref *before)
{
    struct fsi_link *from = link_of(handle, *before, level);
    struct fsi_pair link = fsi_link_load(from, handle->form);

    if (is_marked(link))
        return false;
    while (!fsi_is_null(fsi_ref_in(link.next))) {
        const fsi_ref ref = fsi_ref_in(link.next);
        const struct fsi_node *const node = fsi_node_at(handle->heap, ref);
        const struct fsi_pair onward = fsi_link_load(link_of(handle, ref, level), handle->form);

        if (is_marked(onward)) {
            if (!fsi_link_cas(from, link, unmarked(onward), handle->form))
                return false;
            link = unmarked(onward);
        } else if (fsi_node_is_dead(node)) {
            mark_tower(handle, ref);
        } else {
            if (fsi_node_compare(node, first) < 0)
                *before = ref;
            else if (fsi_node_compare(node, last) > 0)
                break;
            from = link_of(handle, ref, level);
            link = onward;
        }
    }
    return true;
}

void fsi_fraser_purge(const struct fsi_handle *handle, const struct fsi_key *first,
                      const struct fsi_key *last, struct fsi_tower_path *path)
{
    FSI_ASSERT(fsi_in_unejectable_section() && fsi_in_writing_section());
    uint32_t level;

    do {
        fsi_ref before = handle->sentinel;

        path->levels = atomic_load(&handle->map->tower_levels);
        for (level = path->levels; level >= 1 && purge_level(handle, level, first, last, &before);
             level--)
            path->before[level] = before;
    } while (level >= 1);
}

static struct fsi_link *link_before(const struct fsi_handle *handle,
                                    const struct fsi_tower_path *path, uint32_t level)
{
    return link_of(handle, level <= path->levels ? path->before[level] : handle->sentinel, level);
}

/* Whether a key belongs on this link. After a Premature Descent its successor is too low. */
static bool is_place_for(const struct fsi_handle *handle, struct fsi_pair link,
                         const struct fsi_key *key)
{
    const fsi_ref next = fsi_ref_in(link.next);

    if (is_marked(link))
        return false;
    if (fsi_is_null(next) || (handle->form == FSI_FORM_SIMD && link.next_key > key->head))
        return true;
    return fsi_node_compare(fsi_node_at(handle->heap, next), key) >= 0;
}

/* Links the node into one level. Returns false if the node has been deleted meanwhile. */
static bool link_level(const struct fsi_handle *handle, fsi_ref ref, uint32_t level,
                       struct fsi_tower_path *path)
{
    const struct fsi_key key = fsi_node_key(fsi_node_at(handle->heap, ref));
    struct fsi_link *const own = link_of(handle, ref, level);

    for (;;) {
        struct fsi_link *const from = link_before(handle, path, level);
        const struct fsi_pair link = fsi_link_load(from, handle->form);

        if (is_place_for(handle, link, &key)) {
            const struct fsi_pair old = fsi_link_load(own, handle->form);
            if (is_marked(old) || !fsi_link_cas(own, old, link, handle->form))
                return false;
            /*
             * The swap expects both halves of the link, so it also fails if our copy of them was
             * torn.
             */
            if (fsi_link_cas(from, link, (struct fsi_pair){ref.units, key.head}, handle->form))
                return true;
        }
        fsi_fraser_purge(handle, &key, &key, path);
    }
}

bool fsi_fraser_build(const struct fsi_handle *handle, fsi_ref ref, struct fsi_tower_path *path)
{
    FSI_ASSERT(fsi_in_unejectable_section() && fsi_in_writing_section());
    struct fsi_node *const node = fsi_node_at(handle->heap, ref);
    const uint32_t levels = fsi_tower_levels(node);

    if (!levels)
        return false;
    fsi_raise_to(&handle->map->tower_levels, levels);
    for (uint32_t level = 1; level <= levels && link_level(handle, ref, level, path); level++)
        continue;
    if (!(atomic_fetch_or(&node->flags, FSI_TOWER_BUILT) & FSI_TOWER_DELETED))
        return false;

    const struct fsi_key key = fsi_node_key(node);
    fsi_fraser_purge(handle, &key, &key, path);
    return true;
}

/* The fast path, which works if no link has changed since the weak search. */
static bool unlink_along(const struct fsi_handle *handle, fsi_ref ref,
                         const struct fsi_tower_path *path)
{
    const struct fsi_node *const node = fsi_node_at(handle->heap, ref);
    const struct fsi_pair to_node = {ref.units, fsi_node_key(node).head};

    for (uint32_t level = fsi_tower_levels(node); level >= 1; level--) {
        const struct fsi_pair onward = fsi_link_load(link_of(handle, ref, level), handle->form);
        if (!fsi_link_cas(link_before(handle, path, level), to_node, unmarked(onward),
                          handle->form))
            return false;
    }
    return true;
}

bool fsi_fraser_demolish(const struct fsi_handle *handle, fsi_ref ref, struct fsi_tower_path *path)
{
    FSI_ASSERT(fsi_in_unejectable_section() && fsi_in_writing_section());
    struct fsi_node *const node = fsi_node_at(handle->heap, ref);

    if (!fsi_tower_levels(node))
        return true;
    mark_tower(handle, ref);
    const bool built = atomic_fetch_or(&node->flags, FSI_TOWER_DELETED) & FSI_TOWER_BUILT;
    if (!unlink_along(handle, ref, path)) {
        const struct fsi_key key = fsi_node_key(node);
        fsi_fraser_purge(handle, &key, &key, path);
    }
    return built;
}
