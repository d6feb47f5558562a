/*
 * The catalog, which leads from a name to a map.
 *
 * A hash of its name puts each record on one of the chains, which lead from the newest to the
 * oldest. Clients only push on the front, and only the daemon unlinks. At most one record with a
 * name is valid. A map takes another name by getting an alias on that name's chain. The daemon
 * later moves the renamed map's own record to a second set of chains, which clients never search
 * (daemon/index/catalog.h).
 *
 * A map is created by the swap that pushes it. A drop or a replacement changes several records, so
 * it takes effect with one swap of the header's `catalog` word instead:
 *
 *   63                           32 31                            0
 *   +------------------------------+------------------------------+
 *   | the change, until it is done | generation                   |
 *   +------------------------------+------------------------------+
 *
 * That swap raises the generation, so it fails if any name has changed since the caller looked its
 * names up, and every handle looks for its map again. Whoever then reads the catalog first finishes
 * the change, which only sets flags and so may be done twice. A death therefore holds nobody up.
 *
 * All functions run inside a section, and those that change a name inside a writing one.
 */
#ifndef FSD_SHM_OPS_CATALOG_H
#define FSD_SHM_OPS_CATALOG_H

#include "shm/data/map.h"

/*
 * Finishes any change that is under way, and returns the generation. If the thread is ejected, the
 * change may remain unfinished.
 */
uint32_t fsi_catalog_settle(const struct fsi_segment *segment);

/*
 * Protects and returns the chain's next valid record after `after`, which must be protected, or its
 * first if `after` is null. Returns null at the end, or if the thread is ejected. A walk has seen
 * each of the chain's names exactly once if the generation is still the one that
 * fsi_catalog_settle() returned before the walk.
 */
fsi_ref fsi_catalog_next(const struct fsi_segment *segment, uint32_t chain, fsi_ref after);

/* What to look for: a name, or if that is NULL, the record on this chain with this lineage. */
struct fsi_name_query {
    const char *name;
    uint32_t chain;
    uint64_t lineage;
};

struct fsi_name_query fsi_name_query_of(const struct fsi_segment *segment, const char *name);

/*
 * Protects and returns the valid record that matches. Returns null if there is none, or the thread
 * is ejected. The answer holds for as long as the generation is *generation, except that a missing
 * map may be created.
 */
fsi_ref fsi_catalog_find(const struct fsi_segment *segment, const struct fsi_name_query *query,
                         uint32_t *generation);

/*
 * Returns 0, -EEXIST, -ENOSPC or FSI_EJECTED. It sets *out to the new map, or to the record that
 * already has the name, and protects it.
 */
int fsi_map_create(struct fsi_thread *thread, const struct fsi_map_spec *spec, fsi_ref *out);

/* The maps that have lost a name in a change. The caller must wake their waiters. */
struct fsi_unnamed {
    uint32_t count;
    uint64_t serials[2];
};

/* Returns 0, -ENOENT or FSI_EJECTED. */
int fsi_map_drop(const struct fsi_segment *segment, const char *name, struct fsi_unnamed *unnamed);

/*
 * Gives `name` to the map that is now named `with`. The two names must differ. Returns 0, -ENOENT
 * if there is no such map, -ENOSPC or FSI_EJECTED.
 */
int fsi_map_replace(struct fsi_thread *thread, const char *name, const char *with,
                    struct fsi_unnamed *unnamed);

#endif
