/* Going through the records on the chains of shm/ops/catalog.h, in no useful order. */
#ifndef FSD_INDEX_CATALOG_H
#define FSD_INDEX_CATALOG_H

#include "daemon/base/array.h"
#include "shm/data/map.h"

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
