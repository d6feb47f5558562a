/*
 * Trials of what the store needs of the segment's file system, and of the kernel beneath it. A call
 * can succeed and still not do what fsd relies on, so each trial looks at the effect instead.
 */
#ifndef FSD_STORE_PROBE_H
#define FSD_STORE_PROBE_H

#include "daemon/store/segment_file.h"

/*
 * Tries locks, futexes and, if clients will need them, robust mutexes. It writes nothing to the
 * file, which must have its header. -ENOSYS: clients could not share it safely.
 *
 * *mappings_keep_locks tells whether a lock lasts just as long as a mapping of its descriptor. It
 * does not on overlayfs, which maps the file of the layer below instead.
 */
int fsd_probe_sharing(const struct fsd_segment_file *file, bool *mappings_keep_locks,
                      struct fsd_error *error);

/* True if punching a hole in a file beside the segment has left its data there. */
bool fsd_probe_holes_fail(const struct fsd_segment_file *file);

#endif
