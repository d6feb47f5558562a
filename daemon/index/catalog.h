/*
 * Going through the records on the chains of shm/ops/catalog.h, in no useful order.
 *
 * A map that has lost the name that it was made with would make that name's chain longer for good.
 * So the daemon moves it to one of a second set of chains, which only the daemon reads. Those have
 * a link of their own, so a client that is on the map's record meanwhile stays on the name's chain.
 */
#ifndef FSD_INDEX_CATALOG_H
#define FSD_INDEX_CATALOG_H

#include "daemon/base/array.h"
#include "shm/data/hash.h"
#include "shm/data/map.h"

/* How many chains there are in both sets. */
FSI_INLINE uint32_t fsd_chain_count(const struct fsi_segment *segment)
{
    return 2 * fsi_chain_count(segment->max_bytes);
}

/* The link that leads on from a record on that chain. */
FSI_INLINE _Atomic fsi_ref *fsd_chain_link(const struct fsi_segment *segment, uint32_t chain,
                                           fsi_ref ref)
{
    struct fsi_map *const record = fsi_map_at(segment, ref);

    return chain < fsi_chain_count(segment->max_bytes) ? &record->older : &record->older_unnamed;
}

/* The chain of the second set for the map with that serial. */
FSI_INLINE uint32_t fsd_unnamed_chain(const struct fsi_segment *segment, uint64_t serial)
{
    const uint32_t count = fsi_chain_count(segment->max_bytes);

    return count + (uint32_t)(serial * FSI_GOLDEN >> 32) % count;
}

/* Moves the maps that have lost their names off a chain of names. */
void fsd_chain_move_unnamed(const struct fsi_segment *segment, uint32_t chain);

/* The record after this one, dropped or not: the first after null, and null after the last. */
fsi_ref fsd_record_after(const struct fsi_segment *segment, fsi_ref after);

/* The same among the maps that are not dropped. */
fsi_ref fsd_map_next(const struct fsi_segment *segment, fsi_ref after);

/* The name that a map has now, or else the one that it was made with. It searches all chains. */
const char *fsd_map_name(const struct fsi_segment *segment, fsi_ref map);

/* What tells later whether a map is still there, even if its block has been used again. */
struct fsd_bookmark {
    fsi_ref map;
    uint32_t chain;
    uint64_t serial;
};

struct fsd_bookmark fsd_bookmark_of(const struct fsi_segment *segment, fsi_ref map);

/* False: the map is dropped. */
bool fsd_bookmark_holds(const struct fsi_segment *segment, struct fsd_bookmark bookmark);

struct fsd_named_map {
    struct fsd_bookmark bookmark;
    uint64_t lineage;
    uint64_t naming_serial; /* that of the record with the name */
    char name[FSI_NAME_MAX + 1];
};

typedef FSD_ARRAY(struct fsd_named_map) fsd_named_maps;

/*
 * Every name that is there throughout the call, oldest first, with a map that it had meanwhile. No
 * map appears twice. A map that changes its name meanwhile could be missed, so it makes up to so
 * many tries at a pass without a replacement. The caller frees the items.
 */
fsd_named_maps fsd_catalog_list(const struct fsi_segment *segment, uint32_t tries);

#endif
