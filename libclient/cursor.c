/* The public cursor calls. A cursor reads rows ahead in groups (shm/ops/scan.h). */
#include "libclient/call.h"
#include "shm/data/value.h"
#include "shm/ops/scan.h"

#include <stdlib.h>

#define GROUP_LEAST 8U
/* A scan that reads this many rows at once is faster if the nodes lie in key order. */
#define LONG_GROUP 32U

struct fs_cursor {
    fs_map *map;
    const struct fsi_header *header; /* copied from the map, which saves a load for each row */
    const struct fsi_row *row;       /* the row that was returned last */
    uint32_t generation; /* the header's generation when the store and the map were last checked */
    uint64_t serial;     /* of the map that the group is from */
    size_t taken;        /* rows returned since the last seek, from earlier groups */
    struct fsi_scan scan;
    struct fsi_bound origin; /* the end of the range at which the scan starts */
};

/*
 * Each group costs a search, and each row that is read ahead but not used costs a cache miss. A
 * thread's scans tend to be alike, so a scan's first group is as long as the thread's last scan
 * was.
 */
static FSI_THREAD_LOCAL size_t last_scan_rows;

/* The bound that moves as the scan goes. */
static struct fsi_bound *near_bound(struct fsi_scan *scan)
{
    return scan->backwards ? &scan->high : &scan->low;
}

static void drop_group(fs_cursor *cursor)
{
    struct fsi_scan *const scan = &cursor->scan;

    cursor->taken += scan->next ? (size_t)(scan->next - scan->rows) : 0;
    scan->next = scan->end = NULL;
}

/* Makes this key the next to be read. */
static void restart_at(struct fsi_scan *scan, const void *key, size_t key_len)
{
    if (scan->backwards)
        fsi_bound_set_above(&scan->high, key, key_len);
    else
        fsi_bound_set(&scan->low, key, key_len);
    scan->finished = false;
}

static void end_scan(fs_cursor *cursor)
{
    drop_group(cursor);
    if (cursor->taken)
        last_scan_rows = cursor->taken;
    cursor->taken = 0;
    cursor->row = NULL;
}

/*
 * Asks the daemon to lay the map's nodes out in key order. The daemon polls the flag at least once
 * a second, so the scan need not make a system call to wake it.
 */
static void ask_for_order(const struct fsi_handle *handle)
{
    struct fsi_header *const header = handle->segment->header;
    struct fsi_map *const writable = fsi_map_to_write(handle->segment, handle->ref);

    if (atomic_load(&writable->order) == FSI_ORDER_SCATTERED)
        atomic_store(&writable->order, FSI_ORDER_WANTED);
    if (atomic_load(&writable->order) == FSI_ORDER_WANTED && !atomic_load(&header->order_wanted))
        atomic_store(&header->order_wanted, 1);
}

/*
 * Discards the rows that were read ahead from a map that has been replaced. The scan goes on just
 * beyond the last row that it returned.
 */
static void drop_rows_ahead(fs_cursor *cursor)
{
    struct fsi_scan *const scan = &cursor->scan;

    if (!scan->next || scan->next == scan->rows)
        return;
    const struct fsi_row *const last = scan->next - 1;
    if (scan->backwards)
        fsi_bound_set(&scan->high, last->key, last->key_len);
    else
        fsi_bound_set_above(&scan->low, last->key, last->key_len);
    scan->finished = false;
    drop_group(cursor);
}

/* Checks that the map still exists. If `rows` is not 0, this also reads a group of rows. */
static int visit_map(fs_cursor *cursor, size_t rows)
{
    struct fsc_call call = {0};
    const struct fsi_handle *const handle = &call.handle;
    int status;

    do {
        status = fsc_enter(cursor->map, 0, &call);
        if (status < 0)
            continue;
        cursor->generation = call.generation;
        if (cursor->serial != handle->map->serial)
            drop_rows_ahead(cursor);
        cursor->serial = handle->map->serial;
        if (rows >= LONG_GROUP)
            ask_for_order(handle);
        if (rows)
            status =
                fsi_scan_fill(&cursor->scan, handle, fsi_fingers_for(call.thread, handle), rows);
    } while (fsc_leave(&call, status));
    return status;
}

FSI_INLINE int check_map(fs_cursor *cursor)
{
    return FSI_LIKELY(fsi_generation(cursor->header) == cursor->generation) ? 0
                                                                            : visit_map(cursor, 0);
}

int fs_cursor_open(fs_map *map, const void *from, size_t from_len, const void *to, size_t to_len,
                   unsigned flags, fs_cursor **out)
{
    if (out)
        *out = NULL;
    int status = map && out && !(flags & ~FS_REVERSE) ? fsc_check_bytes(from, from_len, FS_KEY_MAX)
                                                      : -EINVAL;
    if (status == 0)
        status = fsc_check_bytes(to, to_len, FS_KEY_MAX);
    if (status < 0)
        return status;
    fs_cursor *const cursor = malloc(sizeof *cursor);
    if (!cursor)
        return -ENOMEM;

    cursor->map = map;
    cursor->header = map->header;
    cursor->row = NULL;
    cursor->serial = 0;
    cursor->taken = 0;
    fsi_scan_init(&cursor->scan, flags & FS_REVERSE);
    if (from)
        fsi_bound_set(&cursor->scan.low, from, from_len);
    if (to)
        fsi_bound_set(&cursor->scan.high, to, to_len);
    const struct fsi_bound *const origin = near_bound(&cursor->scan);
    fsi_bound_set(&cursor->origin, origin->bytes, origin->len);

    status = visit_map(cursor, 0);
    if (status < 0)
        fs_cursor_close(cursor);
    else
        *out = cursor;
    return status;
}

int fs_cursor_seek(fs_cursor *cursor, const void *key, size_t key_len)
{
    int status = cursor && key ? fsc_check_bytes(key, key_len, FS_KEY_MAX) : -EINVAL;

    if (status == 0)
        status = check_map(cursor);
    if (status < 0)
        return status;

    struct fsi_scan *const scan = &cursor->scan;
    struct fsi_bound *const bound = near_bound(scan);
    restart_at(scan, key, key_len);
    const struct fsi_key sought = fsi_bound_key(bound);
    const struct fsi_key origin = fsi_bound_key(&cursor->origin);
    const int order = fsi_key_compare(&sought, &origin);
    if (scan->backwards ? order > 0 : order < 0)
        fsi_bound_set(bound, origin.bytes, origin.len);

    end_scan(cursor);
    return 0;
}

static bool has_expired(const fs_cursor *cursor, const struct fsi_row *row)
{
    return row->deadline && row->deadline <= fsi_segment_now(&cursor->map->client->segment);
}

FSI_INLINE int give_row(fs_cursor *cursor, const struct fsi_row *row, const void **key,
                        size_t *key_len, const void **value, size_t *value_len)
{
    const struct fsi_row copy = *row;

    cursor->row = row;
    cursor->scan.next = row + 1;
    if (FSI_LIKELY(key))
        *key = copy.key;
    if (FSI_LIKELY(key_len))
        *key_len = copy.key_len;
    if (FSI_LIKELY(value))
        *value = copy.value;
    if (FSI_LIKELY(value_len))
        *value_len = copy.value_len;
    return 1;
}

static size_t group_rows(const fs_cursor *cursor)
{
    const size_t rows = cursor->taken ? fsi_max(cursor->taken, GROUP_LEAST) : last_scan_rows;
    return fsi_min(rows ? rows : GROUP_LEAST, FSI_SCAN_ROWS);
}

__attribute__((noinline)) static int next_slowly(fs_cursor *cursor, const void **key,
                                                 size_t *key_len, const void **value,
                                                 size_t *value_len)
{
    int status = check_map(cursor);

    cursor->row = NULL;
    for (size_t rows = 0; status == 0;) {
        const struct fsi_row *const row = fsi_scan_take(&cursor->scan);

        if (row && !has_expired(cursor, row))
            return give_row(cursor, row, key, key_len, value, value_len);
        /*
         * The key may have been given a later deadline since the row was read, so look it up again.
         */
        if (row)
            restart_at(&cursor->scan, row->key, row->key_len);
        drop_group(cursor);
        if (cursor->scan.finished)
            break;
        rows = rows ? fsi_min(2 * rows, FSI_SCAN_ROWS) : group_rows(cursor);
        status = visit_map(cursor, rows);
    }
    return status;
}

int fs_cursor_next(fs_cursor *cursor, const void **key, size_t *key_len, const void **value,
                   size_t *value_len)
{
    if (FSI_UNLIKELY(!cursor))
        return -EINVAL;
    const struct fsi_row *const row = cursor->scan.next;
    if (FSI_UNLIKELY(cursor->scan.next == cursor->scan.end || row->deadline ||
                     fsi_generation(cursor->header) != cursor->generation))
        return next_slowly(cursor, key, key_len, value, value_len);
    return give_row(cursor, row, key, key_len, value, value_len);
}

int fs_cursor_ttl(fs_cursor *cursor, uint64_t *remaining_ms)
{
    if (!cursor || !remaining_ms)
        return -EINVAL;
    if (!cursor->row)
        return -ENOENT;
    if (has_expired(cursor, cursor->row))
        return fs_ttl(cursor->map, cursor->row->key, cursor->row->key_len, remaining_ms);
    *remaining_ms = fsi_deadline_remaining(&cursor->map->client->segment, cursor->row->deadline);
    return 0;
}

void fs_cursor_close(fs_cursor *cursor)
{
    if (!cursor)
        return;
    end_scan(cursor);
    fsi_scan_release(&cursor->scan);
    free(cursor);
}
