#include "daemon/index/fraser/verify.h"

#include "shm/index/fraser/fraser.h"

/* The pair as it stood at one moment, even on a CPU that cannot load it at once. */
static struct fsi_pair load_whole(const struct fsi_handle *handle, fsi_ref ref, uint32_t level)
{
    struct fsi_link *const link =
        fsi_tower_link(fsi_node_at(handle->heap, ref), level, handle->form);
    struct fsi_pair pair;

    do
        pair = fsi_link_load(link, handle->form);
    while (handle->form == FSI_FORM_VALIDATE && !fsi_link_cas(link, pair, pair, handle->form));
    return pair;
}

/* Checks the link of a sound node on one level, and what it leads to. */
static bool verify_link(const struct fsi_handle *handle, fsi_ref ref, uint32_t level,
                        struct fsi_pair link, struct fsd_findings *findings)
{
    const fsi_ref next = fsi_ref_in(link.next);
    const struct fsi_node *const node = fsi_node_at(handle->heap, ref);

    if ((link.next & FSI_LINK_MARK) && !fsi_node_is_dead(node))
        return fsd_fault(findings, handle, ref, "a living node's tower is marked");
    if (!fsi_is_null(next) && !fsd_verify_node(handle, next, findings))
        return false;
    const struct fsi_key key =
        fsi_node_key(fsi_node_at(handle->heap, fsi_is_null(next) ? ref : next));
    if (handle->form != FSI_FORM_OFF &&
        link.next_key != (fsi_is_null(next) ? FSI_LINK_END.next_key : key.head))
        return fsd_fault(findings, handle, ref, "a foreseen key is not that of the next node");
    if (fsi_is_null(next))
        return true;
    if (fsi_tower_levels(fsi_node_at(handle->heap, next)) < level)
        return fsd_fault(findings, handle, next, "a node is linked above its tower");

    /* A new node may stand beside a dead one with its key. */
    const int order = fsi_node_compare(node, &key);
    if (order > 0 || fsi_same(ref, next) ||
        (order == 0 && !fsi_node_is_dead(node) &&
         !fsi_node_is_dead(fsi_node_at(handle->heap, next))))
        return fsd_fault(findings, handle, next, "the index is out of order");
    return true;
}

/*
 * The weak search, which passes dead nodes but descends only from living ones. It starts again if
 * such a node is being deleted, because its lower links may then be out of date.
 */
static bool descend(const struct fsi_handle *handle, const struct fsi_key *key,
                    struct fsi_tower_path *path, struct fsd_findings *findings)
{
    path->levels = atomic_load(&handle->map->tower_levels);
    if (path->levels > FSI_TOWER_MAX)
        return fsd_fault(findings, handle, handle->ref,
                         "the index has an impossible number of levels");
    path->before[0] = handle->sentinel;
    for (uint32_t level = path->levels; level >= 1;) {
        fsi_ref ref = path->before[0];
        struct fsi_pair link = load_whole(handle, ref, level);

        if ((link.next & FSI_LINK_MARK) && fsi_node_is_dead(fsi_node_at(handle->heap, ref))) {
            path->before[0] = handle->sentinel;
            level = path->levels;
            continue;
        }
        for (;; link = load_whole(handle, ref, level)) {
            if (!verify_link(handle, ref, level, link, findings))
                return false;
            ref = fsi_ref_in(link.next);
            if (fsi_is_null(ref) || fsi_node_compare(fsi_node_at(handle->heap, ref), key) >= 0)
                break;
            if (!fsi_node_is_dead(fsi_node_at(handle->heap, ref)))
                path->before[0] = ref;
        }
        path->before[level--] = path->before[0];
    }
    return true;
}

fsi_ref fsd_fraser_verify_search(const struct fsi_handle *handle, const struct fsi_key *key,
                                 struct fsd_findings *findings)
{
    struct fsi_tower_path path;

    return descend(handle, key, &path, findings) ? path.before[0] : FSI_NULL;
}

static bool verify_level(const struct fsi_handle *handle, const struct fsd_slice *slice,
                         uint32_t level, fsi_ref ref, struct fsd_findings *findings)
{
    const struct fsi_key last = fsi_bound_key(&slice->last);

    do {
        const struct fsi_pair link = load_whole(handle, ref, level);

        if (!verify_link(handle, ref, level, link, findings))
            return false;
        ref = fsi_ref_in(link.next);
        if (!fsi_is_null(ref) && !fsd_verify_entry(handle, slice, ref, findings))
            return false;
    } while (!fsi_is_null(ref) && fsi_node_compare(fsi_node_at(handle->heap, ref), &last) <= 0);
    return true;
}

void fsd_fraser_verify(const struct fsi_handle *handle, const struct fsd_slice *slice,
                       struct fsd_findings *findings)
{
    const struct fsi_key first = fsi_bound_key(&slice->first);
    struct fsi_tower_path path;
    bool sound = descend(handle, &first, &path, findings);

    for (uint32_t level = 1; sound && level <= path.levels; level++)
        sound = verify_level(handle, slice, level, path.before[level], findings);
}
