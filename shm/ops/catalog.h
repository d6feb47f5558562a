/*
 * Creating and dropping maps, inside a writing section.
 *
 * A map is created by pushing it on the front of its chain. That fails if another was pushed
 * since the search for the name, so no name appears twice. A map is dropped by flagging it, and
 * only the daemon unlinks it.
 */
#ifndef FSD_SHM_OPS_CATALOG_H
#define FSD_SHM_OPS_CATALOG_H

#include "shm/data/map.h"

/* Pins *out. -EEXIST, with *out the map of that name; -ENOSPC; or FSI_EJECTED. */
int fsi_map_create(struct fsi_thread *thread, const char *name, enum fsi_engine engine,
                   enum fsi_form form, fsi_ref *out);

/* -ENOENT or FSI_EJECTED. */
int fsi_map_drop(const struct fsi_segment *segment, const char *name);

#endif
