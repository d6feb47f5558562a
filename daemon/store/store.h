/* One segment in the daemon's hands: its file, its mapping and its keeper. */
#ifndef FSD_STORE_STORE_H
#define FSD_STORE_STORE_H

#include "daemon/keeper/keeper.h"
#include "daemon/snapshot/format.h"
#include "daemon/store/segment_file.h"

struct fsd_store {
    struct fsd_segment_file file;
    struct fsi_segment segment;
    bool is_mapped;
    struct fsd_keeper *keeper;
    uint64_t id; /* the same for every daemon that opens this segment */
};

/* A store with a place but no file yet. */
int fsd_store_new(const char *path, struct fsd_store **out, struct fsd_error *error);

/* Leaves the segment to its clients and the next daemon. NULL is ignored. */
void fsd_store_free(struct fsd_store *store);

/* Maps the existing segment. -ENOENT: none. Whatever it cannot use, it leaves untouched. */
int fsd_store_reopen(struct fsd_store *store, struct fsd_error *error);

/* Maps a new segment, which nobody can find until its file is published. */
int fsd_store_create(struct fsd_store *store, uint64_t max_bytes, uint32_t slots,
                     struct fsd_error *error);

int fsd_store_start(struct fsd_store *store, struct fsd_error *error);

/* Fills a new, started store from a snapshot. The error names it and the step to take. */
int fsd_store_load(struct fsd_store *store, FILE *snapshot, const char *snapshot_name,
                   const struct fsd_progress *progress, struct fsd_snapshot_totals *totals,
                   struct fsd_error *error);

/* As fsd_segment_close(). */
int fsd_store_close(struct fsd_store *store, struct fsd_error *error);

/* Turns every client call to -ESTALE without waiting for the writes under way. */
void fsd_store_abandon(struct fsd_store *store);

/* Warns of a file system that is not tmpfs, or has less room than the store may use. */
void fsd_store_advise(const struct fsd_store *store);

#endif
