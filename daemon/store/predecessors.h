/*
 * The store's predecessors, which are the closed segments that it has moved out of, and the clients
 * that still run an earlier library.
 *
 * Clients keep a closed segment mapped until they disconnect, which may be never. So the daemon
 * gives its memory back as soon as no call can be reading it. A segment of an earlier layout keeps
 * the name SEGMENT.old-LAYOUT until its last client has gone, so that a later daemon can still
 * report those clients.
 *
 * Only one thread at a time may use these functions, except the last two, which any thread may use.
 */
#ifndef FSD_STORE_PREDECESSORS_H
#define FSD_STORE_PREDECESSORS_H

#include "daemon/base/array.h"
#include "daemon/base/throttle.h"
#include "daemon/layouts/old_segment.h"
#include "daemon/store/store.h"

#include <pthread.h>

struct fsd_predecessor;
struct fsd_outdated;

struct fsd_predecessors {
    const char *segment_path;
    FSD_ARRAY(struct fsd_predecessor) segments;
    struct fsd_throttle clean_up;
    pthread_mutex_t lock; /* for `outdated` */
    FSD_ARRAY(struct fsd_outdated) outdated;
};

/*
 * Finds the predecessors that an earlier daemon has left beside the segment. The segment's file may
 * be open or missing.
 */
void fsd_predecessors_open(struct fsd_predecessors *all, const struct fsd_segment_file *file);

/* With `forgets`, this also unlinks their files. It accepts a struct that is all zeros. */
void fsd_predecessors_release(struct fsd_predecessors *all, bool forgets);

/* Links a closed segment as SEGMENT.old-LAYOUT, before a new segment takes its name. */
void fsd_predecessors_name(const struct fsd_predecessors *all, const struct fsd_old_segment *old);

/* Takes over a closed segment that is no longer the store's, and zeroes *old. */
void fsd_predecessors_add(struct fsd_predecessors *all, struct fsd_old_segment *old);

/*
 * Gives back the memory of each predecessor that no call is reading. Returns false if some are
 * still being read.
 */
bool fsd_predecessors_free_memory(struct fsd_predecessors *all);

/* The dimensions of the predecessor that was added last, or zeros. */
struct fsd_dimensions fsd_predecessors_dimensions(const struct fsd_predecessors *all);

/* Whether fsd_predecessors_clean_up() has anything to do, and is due. */
bool fsd_predecessors_need_clean_up(struct fsd_predecessors *all);

/*
 * Frees what can be freed, and brings the list of outdated clients up to date. It takes long for a
 * large segment, or thousands of clients.
 */
void fsd_predecessors_clean_up(struct fsd_predecessors *all);

/* Notes a process that has asked to attach, with this release's library or with an earlier one. */
void fsd_predecessors_note_attach(struct fsd_predecessors *all, int32_t pid, bool is_outdated);

/*
 * Returns how many clients are outdated. Unless `clients` is NULL, it gets a copy, which the caller
 * frees.
 */
size_t fsd_predecessors_outdated(struct fsd_predecessors *all, struct fsd_client_status **clients);

#endif
