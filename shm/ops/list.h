/*
 * The data layer: Harris's sorted lock-free list, entered wherever the map's index suggests.
 *
 * The list alone decides what a map holds. It has at most one node for a key, dead or alive, and
 * before it perhaps the moved ones that it is a copy of. A search starts from a node that it has
 * seen alive, and so linked, inside its own section; all that it reaches from there was linked at
 * some time during the section, and so is not freed. A dead node that an index offers may have been
 * unlinked long ago, and its link is never followed.
 *
 * A search leaves the node at which it ends, `at`, protected. If the thread is ejected, the search
 * finds nothing.
 */
#ifndef FSD_SHM_OPS_LIST_H
#define FSD_SHM_OPS_LIST_H

#include "shm/index/fraser/fraser.h"

/* Where a key is or would be. */
struct fsi_place {
    fsi_ref before; /* the last node below the key that was seen alive */
    uint64_t before_word;
    fsi_ref at; /* the first node not below the key, or null */
    uint64_t word;
    bool found;   /* `at` has the key */
    fsi_ref leaf; /* wide: the key's leaf, or null if the search did not use the tree */
};

/*
 * Drops fingers of another epoch or map. The epoch must be read before the search meets the nodes
 * that it will keep as fingers, or a finger could be older than the epoch recorded for it.
 */
FSI_INLINE void fsi_fingers_check(const struct fsi_handle *handle, struct fsi_fingers *fingers)
{
    const uint64_t epoch = atomic_load(&handle->segment->header->epoch);

    if (fingers->epoch != epoch || !fsi_same(fingers->map, handle->ref)) {
        fingers->epoch = epoch;
        fingers->map = handle->ref;
        fingers->streak = FSI_NULL;
        fingers->count = 0;
    }
}

/* Remembers a node as a finger, unless it is null. */
FSI_INLINE void fsi_fingers_add(struct fsi_fingers *fingers, fsi_ref node)
{
    if (!fsi_is_null(node))
        fingers->nodes[fingers->count++ % FSI_FINGERS] = node;
}

/* Finds the place for a key. It unlinks nothing, so `at` may be dead. fingers may be NULL. */
void fsi_list_find(const struct fsi_handle *handle, struct fsi_fingers *fingers,
                   const struct fsi_key *key, struct fsi_place *place);

/* The same, from a node that the caller believes to be before the key, or from null. */
void fsi_list_find_from(const struct fsi_handle *handle, struct fsi_fingers *fingers,
                        const struct fsi_key *key, fsi_ref start, struct fsi_place *place);

/*
 * Finds the place for a key, and unlinks the dead nodes on its way. So `at` was seen alive, and
 * before_word linked directly to it. For a fraser map it also fills in `path`.
 */
void fsi_list_find_to_write(const struct fsi_handle *handle, struct fsi_fingers *fingers,
                            const struct fsi_key *key, struct fsi_place *place,
                            struct fsi_tower_path *path);

/* Links a new node where its key was not found. Returns false if the place has changed. */
bool fsi_list_link(const struct fsi_handle *handle, struct fsi_fingers *fingers,
                   const struct fsi_place *place, fsi_ref ref, uint32_t code);

/*
 * Unlinks the node at a place, which has died since it was found. Returns false if the place has
 * changed; the node may then still be linked, until fsi_list_purge() is called.
 */
bool fsi_list_unlink(const struct fsi_handle *handle, const struct fsi_place *place);

/* Makes sure that a dead node is out of the list. The section must not be ejectable. */
void fsi_list_purge(const struct fsi_handle *handle, struct fsi_fingers *fingers, fsi_ref dead);

/*
 * Returns the nearest node before the key that the index lists and that was seen alive, or else the
 * sentinel.
 */
fsi_ref fsi_list_entry(const struct fsi_handle *handle, const struct fsi_key *key);

/* Protects a node, loads its word, and tells whether a search for the key may start there. */
FSI_INLINE bool fsi_list_can_start(const struct fsi_handle *handle, fsi_ref ref,
                                   const struct fsi_key *key, uint64_t *word)
{
    if (fsi_is_null(ref) || !fsi_protect(fsi_own_slot, FSI_HAZARD_NODE, ref))
        return false;
    const struct fsi_node *const node = fsi_node_at(handle->heap, ref);
    *word = fsi_node_word(node);
    return !fsi_word_is_dead(*word) &&
           (fsi_same(ref, handle->sentinel) || fsi_node_compare(node, key) < 0);
}

#endif
