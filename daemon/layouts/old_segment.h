/*
 * A segment that the daemon will never maintain again: one of an earlier layout, or one that is
 * being replaced. The daemon only closes it, reads its rows, and watches for its clients to leave.
 *
 * All layouts agree on the header's first fields, the attachments and the start of each slot (see
 * shm/frozen.c). So each layout needs code of its own only to find those and to read the rows.
 */
#ifndef FSD_LAYOUTS_OLD_SEGMENT_H
#define FSD_LAYOUTS_OLD_SEGMENT_H

#include "daemon/base/rows.h"
#include "daemon/memory/client.h"

struct fsd_old_segment {
    int fd; /* its own */
    uint32_t layout;
    struct fsi_header *header; /* the start of the mapping */
    size_t file_bytes;
    uint64_t max_bytes;
    uint32_t client_slots;
    struct fsi_attachment *attachments;
    const struct fsi_robust_lock *robust_locks; /* NULL in a layout that has none */
    uint8_t *slots;                             /* the clients' */
    size_t slot_bytes;
    struct fsi_segment current; /* if it has this release's layout */
};

/* Whether this release can read a segment of that layout. */
bool fsd_layout_is_known(uint32_t layout);

/* Maps a segment of a known layout. -EBADMSG: it is damaged or cut short. */
int fsd_old_segment_open(struct fsd_old_segment *old, int fd, uint32_t layout);

/* This also accepts a struct that is all zeros. */
void fsd_old_segment_release(struct fsd_old_segment *old);

/* Closes it to clients at once, with no wait for the calls under way. */
void fsd_old_segment_close(const struct fsd_old_segment *old);

/* A source of the segment's rows. While the segment is open, it has the guarantees of a scan. */
struct fsd_source fsd_old_segment_source(struct fsd_old_segment *old, const char *name);

/* Returns a mark that is later than the start of every call that is under way. */
uint64_t fsd_old_segment_mark(const struct fsd_old_segment *old);

/*
 * Finds a living client that is still in a call from before the mark, or with `writes_only` in a
 * write.
 */
bool fsd_old_segment_is_busy(const struct fsd_old_segment *old, uint64_t mark, bool writes_only,
                             struct fsd_client_status *client);

/* False if the attachment has no living client. */
bool fsd_old_segment_client(const struct fsd_old_segment *old, uint32_t attachment,
                            struct fsd_client_status *client);

/*
 * Gives back the memory of a closed segment that is not busy. It keeps only the parts that a call
 * reads before it returns -ESTALE, so clients may keep the segment mapped for ever at little cost.
 */
void fsd_old_segment_free_memory(const struct fsd_old_segment *old);

/* How much that would give back, at least. */
uint64_t fsd_old_segment_spare_bytes(const struct fsd_old_segment *old);

#endif
