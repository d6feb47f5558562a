/*
 * The loader puts a stream of rows into a new segment, before any client or maintenance thread uses
 * it. It only appends to each data layer, and builds Fraser's towers. The first collection then
 * builds the other indexes, in whatever room is left.
 */
#ifndef FSD_BULK_LOADER_H
#define FSD_BULK_LOADER_H

#include "daemon/bulk/footprint.h"
#include "shm/index/fraser/fraser.h"

struct fsd_loader {
    struct fsi_thread thread;
    int fd;
    struct fsd_budget budget; /* what is left of it */
    uint32_t chunks_committed;
    struct fsi_handle handle;
    fsi_ref last[FSI_TOWER_MAX + 1]; /* the map's last node on each level */
};

/* `fd` is the segment's file. */
void fsd_loader_init(struct fsd_loader *loader, const struct fsi_segment *segment, int fd,
                     const struct fsd_budget *budget);

/*
 * Creates the map that later rows go to; simd becomes validate on a CPU that cannot run it.
 * -EEXIST, -EINVAL or -E2BIG: a repeated or bad name. -ENOSPC: the file system is full.
 */
int fsd_loader_map(struct fsd_loader *loader, const struct fsi_map_spec *spec);

/*
 * Appends a row, whose key must be above the last row's. Returns -ENOSPC if the file system is
 * full, and -ERANGE if the budget did not include this row.
 */
int fsd_loader_row(struct fsd_loader *loader, const struct fsd_row *row);

#endif
