/* Putting a stream of maps and rows into a store. */
#ifndef FSD_CHORES_LOADER_H
#define FSD_CHORES_LOADER_H

#include "daemon/base/rows.h"
#include "shm/memory/segment.h"

/* Writes into a segment whose keeper is running, from one thread. Ascending keys are fastest. */
struct fsd_loader;

int fsd_loader_open(const struct fsi_segment *segment, struct fsd_loader **out);

/*
 * Creates the map that later rows go to; simd becomes validate on a CPU that cannot run it.
 * -EEXIST, -EINVAL or -E2BIG: a repeated or bad name. -ENOSPC: the store is full.
 */
int fsd_loader_map(struct fsd_loader *loader, const char *name, enum fsi_engine engine,
                   enum fsi_form form);

/* The row is within the limits of kind.h. -ENOSPC: the store is full. */
int fsd_loader_row(struct fsd_loader *loader, const struct fsd_row *row);

void fsd_loader_close(struct fsd_loader *loader);

#endif
