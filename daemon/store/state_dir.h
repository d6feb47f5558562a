/*
 * The state directory: one daemon's snapshot, replaced atomically and durably.
 *
 * A save replaces only a snapshot that the segment was loaded from or has written. Any other, such
 * as a backup put there while a segment exists, is set aside under another name.
 */
#ifndef FSD_STORE_STATE_DIR_H
#define FSD_STORE_STATE_DIR_H

#include "daemon/base/rows.h"

#include <limits.h>
#include <stdbool.h>
#include <stdio.h>

struct fsd_state_dir {
    const char *path;
    char snapshot_path[PATH_MAX];
    int fd;
    int lock_fd;
    /*
     * The snapshots that a save may replace, each as a hash of the file's identity and the
     * segment's. There are two, because a kill during a save leaves either the old snapshot or the
     * new one. The lock file keeps a copy of them.
     */
    uint64_t stamps[2];
};

/* Makes and locks the directory. It must be closed whether or not this succeeds. */
int fsd_state_dir_open(struct fsd_state_dir *dir, const char *path, struct fsd_error *error);
void fsd_state_dir_close(struct fsd_state_dir *dir);

/* Sets *file to the snapshot, or to NULL if there is none. */
int fsd_state_dir_read(const struct fsd_state_dir *dir, FILE **file, struct fsd_error *error);

/* Notes that the segment with this identity holds what the snapshot does. */
void fsd_state_dir_adopt(struct fsd_state_dir *dir, uint64_t segment_id);

/* Lets a segment's successor replace the snapshot too, if the segment itself may. */
void fsd_state_dir_bequeath(struct fsd_state_dir *dir, uint64_t segment_id, uint64_t successor_id);

/* Whether there is a snapshot that this segment may not replace. */
bool fsd_state_dir_is_foreign(const struct fsd_state_dir *dir, uint64_t segment_id);

/* When the snapshot was written, in Unix seconds, or 0 if there is none. */
int64_t fsd_state_dir_saved_at(const struct fsd_state_dir *dir);

/*
 * If there was a whole snapshot before, there is one afterwards, even if this fails or the daemon
 * is killed.
 */
int fsd_state_dir_save(struct fsd_state_dir *dir, const struct fsd_source *source,
                       uint64_t segment_id, const struct fsd_progress *progress,
                       struct fsd_totals *totals, struct fsd_error *error);

#endif
