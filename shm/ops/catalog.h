/*
 * The catalog, which leads from a name to a map.
 *
 * A hash of its name puts each record on one of the chains, which lead from the newest to the
 * oldest. Clients only push on the front, and only the daemon unlinks. At most one record with a
 * name is valid. A map never leaves its chain while it is in use: to take another name, it gets an
 * alias on that name's chain.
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

/* Finishes any change, and returns the generation. The thread may have been ejected meanwhile. */
uint32_t fsi_catalog_settle(const struct fsi_segment *segment);

/*
 * Pins and returns the chain's next valid record after one that is protected, or its first after
 * null. Null: there is none, or the thread is ejected. A walk has met all the chain's names, each
 * once, if the generation is still the one that was settled before it.
 */
fsi_ref fsi_catalog_next(const struct fsi_segment *segment, uint32_t chain, fsi_ref after);

/* A name, or with NULL the one on this chain that has this lineage. */
struct fsi_name_query {
    const char *name;
    uint32_t chain;
    uint64_t lineage;
};

struct fsi_name_query fsi_name_query_of(const struct fsi_segment *segment, const char *name);

/*
 * Pins and returns the valid record. Null: there is none, or the thread is ejected. The answer
 * holds for as long as the generation is *generation, except that a missing map may be created.
 */
fsi_ref fsi_catalog_find(const struct fsi_segment *segment, const struct fsi_name_query *query,
                         uint32_t *generation);

/* -EEXIST, -ENOSPC or FSI_EJECTED. Pins *out, the new map or the record that has its name. */
int fsi_map_create(struct fsi_thread *thread, const struct fsi_map_spec *spec, fsi_ref *out);

/* The maps that a change has taken a name from. The caller is to wake those who wait in them. */
struct fsi_unnamed {
    uint32_t count;
    uint64_t serials[2];
};

/* -ENOENT or FSI_EJECTED. */
int fsi_map_drop(const struct fsi_segment *segment, const char *name, struct fsi_unnamed *unnamed);

/* The names differ. -ENOENT: there is no `with`. -ENOSPC or FSI_EJECTED. */
int fsi_map_replace(struct fsi_thread *thread, const char *name, const char *with,
                    struct fsi_unnamed *unnamed);

#endif
