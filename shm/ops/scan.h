/*
 * Scans. Each group of rows is copied out inside one section, and the next group starts with a new
 * search, so a scan holds nothing in the store between groups.
 */
#ifndef FSD_SHM_OPS_SCAN_H
#define FSD_SHM_OPS_SCAN_H

#include "shm/data/map.h"

#define FSI_SCAN_ROWS 256U

/* A private copy of a row, followed by its key, padded to a multiple of 8, and its value. */
struct fsi_row {
    uint32_t key_len;
    uint32_t value_len;
    uint64_t deadline;
};

struct fsi_scan {
    const uint8_t *next; /* the rows not yet taken */
    const uint8_t *end;
    bool backwards;
    bool finished; /* there is nothing after this group */
    uint8_t *buffer;
    size_t capacity;
    /* What is left to read is [low, high). */
    struct fsi_bound low;
    struct fsi_bound high;
};

FSI_INLINE const uint8_t *fsi_row_key(const struct fsi_row *row)
{
    return (const uint8_t *)(row + 1);
}

FSI_INLINE const uint8_t *fsi_row_value(const struct fsi_row *row)
{
    return fsi_row_key(row) + fsi_round_up(row->key_len, 8);
}

FSI_INLINE size_t fsi_row_bytes(size_t key_len, size_t value_len)
{
    return sizeof(struct fsi_row) + fsi_round_up(key_len, 8) + fsi_round_up(value_len, 8);
}

/* Covers every key; the caller may then narrow the bounds. */
void fsi_scan_init(struct fsi_scan *scan, bool backwards);
void fsi_scan_release(struct fsi_scan *scan);

/*
 * Replaces the group with up to `rows` more, at most FSI_SCAN_ROWS, inside a section. The group may
 * be empty before the scan is finished. -ENOMEM or FSI_EJECTED. fingers may be NULL.
 */
int fsi_scan_fill(struct fsi_scan *scan, const struct fsi_handle *handle,
                  struct fsi_fingers *fingers, size_t rows);

/* The group's next row, or NULL. */
FSI_INLINE const struct fsi_row *fsi_scan_take(struct fsi_scan *scan)
{
    if (scan->next == scan->end)
        return NULL;
    const struct fsi_row *const row = (const void *)scan->next;
    scan->next += fsi_row_bytes(row->key_len, row->value_len);
    return row;
}

/* Starts fetching about `rows` nodes from the key on. */
void fsi_scan_prefetch(const struct fsi_handle *handle, const struct fsi_key *key, size_t rows);

#endif
