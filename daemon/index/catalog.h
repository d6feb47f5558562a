/*
 * The daemon's functions for visiting the records on the chains of shm/ops/catalog.h, in no
 * particular order.
 *
 * A renamed map would otherwise lengthen the chain of its first name for as long as it lives. So
 * the daemon moves it to one of a second set of chains, which only the daemon reads. Those use a
 * separate link, `older_unnamed`, so a client that is reading the map's record during the move
 * still follows the name's chain.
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

/* Moves the maps that have lost their first names from a chain of names to the second set. */
void fsd_chain_move_unnamed(const struct fsi_segment *segment, uint32_t chain);

/* The record after this one, dropped or not: the first after null, and null after the last. */
fsi_ref fsd_record_after(const struct fsi_segment *segment, fsi_ref after);

/* The same among the maps that are not dropped. */
fsi_ref fsd_map_next(const struct fsi_segment *segment, fsi_ref after);

/* The name that a map has now, or else the one that it was made with. It searches all chains. */
const char *fsd_map_name(const struct fsi_segment *segment, fsi_ref map);

/* A bookmark lets the daemon tell later whether a map still exists, even if its block is reused. */
struct fsd_bookmark {
    fsi_ref map;
    uint32_t chain;
    uint64_t serial;
};

struct fsd_bookmark fsd_bookmark_of(const struct fsi_segment *segment, fsi_ref map);

/* Returns false if the map has been dropped. */
bool fsd_bookmark_holds(const struct fsi_segment *segment, struct fsd_bookmark bookmark);

struct fsd_named_map {
    struct fsd_bookmark bookmark;
    uint64_t lineage;
    uint64_t naming_serial; /* that of the record with the name */
    char name[FSI_NAME_MAX + 1];
};

typedef FSD_ARRAY(struct fsd_named_map) fsd_named_maps;

/*
 * Lists every name that exists throughout the call, oldest first, each with a map that it had
 * during the call. No map appears twice. A map that is renamed during a pass could be missed, so
 * this makes up to `tries` passes, until one sees no replacement. The caller frees the items.
 */
fsd_named_maps fsd_catalog_list(const struct fsi_segment *segment, uint32_t tries);

#endif
