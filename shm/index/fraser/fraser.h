/*
 * Fraser's lock-free skiplist: array towers that clients build and take down themselves.
 *
 * A tower's links lie just below its node, level 1 first; level 0 is the data layer. A link is
 * marked only after its node is dead, never changes once marked, and is unlinked only when marked.
 * So an unmarked link of a node that was reached from above is still in its level.
 */
#ifndef FSD_SHM_INDEX_FRASER_FRASER_H
#define FSD_SHM_INDEX_FRASER_FRASER_H

#include "shm/data/map.h"
#include "shm/index/link.h"

#define FSI_TOWER_MAX 30U
#define FSI_LINK_MARK (UINT64_C(1) << 32)

/*
 * Bits of a node's `flags`. A node can be deleted while its inserter is still adding levels. So the
 * inserter and the deleter each set a flag when they are done, and whichever is second unlinks the
 * tower for good and retires the node.
 */
#define FSI_TOWER_LEVELS 31U
#define FSI_TOWER_BUILT 32U
#define FSI_TOWER_DELETED 64U

/* The last node before a key on each level. */
struct fsi_tower_path {
    uint32_t levels;
    fsi_ref before[FSI_TOWER_MAX + 1];
};

FSI_INLINE struct fsi_link *fsi_tower_link(struct fsi_node *node, uint32_t level,
                                           enum fsi_form form)
{
    return (void *)((uint8_t *)node - level * fsi_link_bytes(form));
}

FSI_INLINE uint32_t fsi_tower_levels(const struct fsi_node *node)
{
    return atomic_load_explicit(&node->flags, memory_order_relaxed) & FSI_TOWER_LEVELS;
}

FSI_INLINE size_t fsi_tower_bytes(uint32_t levels, enum fsi_form form)
{
    return fsi_round_up(levels * fsi_link_bytes(form), FSI_UNIT);
}

FSI_INLINE void fsi_tower_init(struct fsi_node *node, uint32_t levels, enum fsi_form form)
{
    atomic_init(&node->flags, (uint8_t)levels);
    for (uint32_t level = 1; level <= levels; level++)
        fsi_link_init(fsi_tower_link(node, level, form), FSI_LINK_END, form);
}

/* Turns random bits into a tower's height. Each further level has probability one half. */
FSI_INLINE uint32_t fsi_tower_levels_for(uint64_t random)
{
    return (uint32_t)__builtin_clzll(random | UINT64_C(1) << (63 - FSI_TOWER_MAX));
}

/* Draws a tower's height from the thread's own random generator. */
uint32_t fsi_tower_draw_levels(struct fsi_thread *thread);

/*
 * Fraser's weak search, which writes nothing. Returns a node before the key, or the sentinel. path
 * may be NULL.
 */
fsi_ref fsi_fraser_before(const struct fsi_handle *handle, const struct fsi_key *key,
                          struct fsi_tower_path *path);

/*
 * Advances a lane by one step. The lane starts at the sentinel, on level tower_levels. Returns
 * false when its descent is over.
 */
bool fsi_fraser_step(const struct fsi_handle *handle, struct fsi_lane *lane);

/*
 * The strong search, without Foresight: fills in the path to `first`, and unlinks from the index
 * every node up to and including `last` that was dead when it began.
 */
void fsi_fraser_purge(const struct fsi_handle *handle, const struct fsi_key *first,
                      const struct fsi_key *last, struct fsi_tower_path *path);

/*
 * The first builds the tower of a node that the caller has just linked, and the second takes down
 * the tower of one that it has just deleted. Each returns true if the node is dead and out of the
 * index, in which case the caller must retire it.
 */
bool fsi_fraser_build(const struct fsi_handle *handle, fsi_ref ref, struct fsi_tower_path *path);
bool fsi_fraser_demolish(const struct fsi_handle *handle, fsi_ref ref, struct fsi_tower_path *path);

#endif
