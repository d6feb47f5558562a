/*
 * Scans. Each group of rows is copied out inside one section, and the next group starts with a new
 * search, so a scan holds nothing in the store between groups.
 */
#ifndef FSD_SHM_OPS_SCAN_H
#define FSD_SHM_OPS_SCAN_H

#include "shm/data/map.h"

#define FSI_SCAN_ROWS 256U

/* A row whose key and value have been copied to the scan's buffer. */
struct fsi_row {
    const uint8_t *key;
    const uint8_t *value;
    uint32_t key_len;
    uint32_t value_len;
    uint64_t deadline;
};

struct fsi_scan {
    const struct fsi_row *next; /* the rows not yet taken */
    const struct fsi_row *end;
    bool backwards;
    bool finished; /* there is nothing after this group */
    uint8_t *buffer;
    size_t capacity;
    size_t wanted_capacity; /* for the next group */
    /* What is left to read is [low, high). */
    struct fsi_bound low;
    struct fsi_bound high;
    struct fsi_row rows[FSI_SCAN_ROWS];
};

/* Starts a scan of every key. The caller may then narrow the bounds. */
void fsi_scan_init(struct fsi_scan *scan, bool backwards);
void fsi_scan_release(struct fsi_scan *scan);

/*
 * Replaces the group with up to `rows` more, at most FSI_SCAN_ROWS, inside a section. The group may
 * be empty before the scan is finished. Returns 0, -ENOMEM or FSI_EJECTED. fingers may be NULL.
 */
int fsi_scan_fill(struct fsi_scan *scan, const struct fsi_handle *handle,
                  struct fsi_fingers *fingers, size_t rows);

/* The group's next row, or NULL. */
FSI_INLINE const struct fsi_row *fsi_scan_take(struct fsi_scan *scan)
{
    return scan->next == scan->end ? NULL : scan->next++;
}

/* Starts fetching about `rows` nodes from the key on. */
void fsi_scan_prefetch(const struct fsi_handle *handle, const struct fsi_key *key, size_t rows);

#endif
