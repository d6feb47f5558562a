/* A segment that the daemon has open: its file, its mapping and its maintenance threads. */
#ifndef FSD_STORE_STORE_H
#define FSD_STORE_STORE_H

#include "daemon/maintenance/maintenance.h"
#include "daemon/store/segment_file.h"

/* The two settings that a segment keeps for life. */
struct fsd_dimensions {
    uint64_t max_bytes;
    uint32_t slots;
};

struct fsd_store {
    struct fsd_segment_file file;
    struct fsi_segment segment;
    uint32_t layout;
    bool is_mapped;           /* only a segment of this release's layout is mapped */
    bool mappings_keep_locks; /* false: clients must hold robust locks instead */
    struct fsd_maintenance *maintenance;
    uint64_t id; /* the same for every daemon that opens this segment */
};

/* Makes a store that has a path but no file yet. */
int fsd_store_new(const char *path, struct fsd_store **out, struct fsd_error *error);

/* Leaves the segment to its clients and the next daemon. NULL is ignored. */
void fsd_store_free(struct fsd_store *store);

/*
 * Locks the existing segment, and maps it unless it has an earlier layout. -ENOENT: none. Whatever
 * it cannot use, it leaves untouched.
 */
int fsd_store_reopen(struct fsd_store *store, struct fsd_error *error);

/* Maps a new segment, which nobody can find until its file is published. */
int fsd_store_create(struct fsd_store *store, struct fsd_dimensions dimensions,
                     struct fsd_error *error);

/* Starts the maintenance threads, unless the segment could not be shared safely. */
int fsd_store_start(struct fsd_store *store, struct fsd_error *error);

/* As fsd_segment_close(). */
int fsd_store_close(struct fsd_store *store, struct fsd_error *error);

/* Opens the store to clients again, or closes it without waiting for the writes under way. */
void fsd_store_set_state(const struct fsd_store *store, enum fsi_segment_state state);

/* Explains why an existing segment cannot be mapped, given the status. */
int fsd_store_fail_to_map(const struct fsd_store *store, int status, struct fsd_error *error);

struct fsd_dimensions fsd_store_dimensions(const struct fsd_store *store);

/* Warns of what the file system does worse than a tmpfs with room for the whole store. */
void fsd_store_advise(const struct fsd_store *store);

#endif
