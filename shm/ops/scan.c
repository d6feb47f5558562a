#include "shm/ops/scan.h"

#include "shm/data/value.h"
#include "shm/index/wide/wide.h"
#include "shm/ops/lanes.h"
#include "shm/ops/list.h"

#include <errno.h>
#include <stdlib.h>

/* The buffer grows from the first size to the second, and beyond only to hold a single row. */
#define BUFFER_LEAST 1024U
#define BUFFER_MOST 65536U
/*
 * How many rows ahead a scan prefetches. Fewer would leave the memory idle while rows are copied,
 * and more would stall the processor.
 */
#define FETCH_AHEAD 20U
#define SHORT_ROW_BYTES 32U

/* A group that is being filled. */
struct group {
    struct fsi_row *row; /* where the next row goes */
    uint8_t *end;
    const uint8_t *limit;
    size_t wanted; /* the size of a row that did not fit */
};

void fsi_scan_init(struct fsi_scan *scan, bool backwards)
{
    scan->next = scan->end = NULL;
    scan->buffer = NULL;
    scan->backwards = backwards;
    scan->finished = false;
    scan->capacity = scan->wanted_capacity = 0;
    scan->low.len = 0;
    fsi_bound_set_highest(&scan->high);
}

void fsi_scan_release(struct fsi_scan *scan)
{
    free(scan->buffer);
}

_Static_assert(FSI_RUN_NODES > FSI_SCAN_ROWS && FSI_LEAF_ENTRIES >= FETCH_AHEAD,
               "a run holds a group, the node before it, and those that are fetched ahead");

/* Finds the rows from the key on, and starts fetching the first `most` of them. */
static void look_ahead(const struct fsi_handle *handle, const struct fsi_key *key, size_t rows,
                       size_t most, struct fsi_wide_run *run)
{
    run->count = run->lines = 0;
    if (handle->engine != FSI_ENGINE_WIDE)
        fsi_lanes_prefetch(handle, key, rows);
    else if (rows > 1)
        fsi_wide_read_run(handle, key, rows + 1, false, run);
    fsi_wide_fetch_run(handle, run, most);
}

void fsi_scan_prefetch(const struct fsi_handle *handle, const struct fsi_key *key, size_t rows)
{
    struct fsi_wide_run run;

    look_ahead(handle, key, rows, FSI_RUN_NODES, &run);
}

/* The key and the value are each padded to 8 bytes, so that values are aligned. */
FSI_INLINE size_t row_bytes(size_t key_len, size_t value_len)
{
    return fsi_round_up(key_len, 8) + fsi_round_up(value_len, 8);
}

/*
 * Adds a protected node's row unless the key is absent, and updates *word as fsi_value_read() does.
 * Returns false if the row does not fit.
 */
FSI_INLINE bool copy_row(struct group *group, const struct fsi_segment *segment,
                         const struct fsi_node *node, uint64_t *word)
{
    struct fsi_value value;

    if (!fsi_value_read(segment, node, word, &value))
        return true;
    const size_t key_len = node->key_len;
    const size_t key_bytes = fsi_round_up(key_len, 8);
    const size_t bytes = row_bytes(key_len, value.len);
    if (FSI_UNLIKELY(bytes > (size_t)(group->limit - group->end))) {
        group->wanted = bytes;
        return false;
    }
    *group->row++ = (struct fsi_row){group->end, group->end + key_bytes, (uint32_t)key_len,
                                     (uint32_t)value.len, value.deadline};
    fsi_copy(group->end, node->bytes, key_bytes);
    fsi_copy(group->end + key_bytes, value.bytes, value.len);
    group->end += bytes;
    return true;
}

/* Where a forward scan has come to. */
struct walk {
    fsi_ref at;
    fsi_ref last;         /* the node before that, or null at first */
    const fsi_ref *ahead; /* the node to prefetch with the next row */
};

/*
 * Adds up to `most` rows, while their keys and values are short, have no deadline and are surely
 * below the bound. Such a row has the same layout in its node as in the buffer. Returns how many it
 * added.
 */
__attribute__((noinline)) static size_t copy_short_rows(uint8_t *heap, struct group *group,
                                                        struct walk *walk, size_t most,
                                                        uint64_t high_head)
{
    struct fsi_slot *const slot = fsi_own_slot;
    const size_t room = (size_t)(group->limit - group->end) / SHORT_ROW_BYTES;
    const struct fsi_row *const first = group->row;
    const struct fsi_row *const end = first + fsi_min(most, room);
    const fsi_ref *ahead = walk->ahead;
    struct fsi_row *row = group->row;
    uint8_t *to = group->end;
    fsi_ref ref = walk->at;

    for (; row < end && !fsi_is_null(ref) && fsi_protect(slot, FSI_HAZARD_NODE, ref);
         row++, to += SHORT_ROW_BYTES) {
        const struct fsi_node *const node = fsi_node_at(heap, ref);
        const uint64_t word = fsi_node_word(node);
        const uint32_t key_len = node->key_len;
        const uint32_t len = fsi_word_code(word) - FSI_CODE_INLINE;
        const size_t key_bytes = fsi_round_up(key_len, 8);
        const size_t bytes = key_bytes + len;

        if (bytes > SHORT_ROW_BYTES || fsi_load_big_endian(node->bytes) >= high_head)
            break;
        __builtin_prefetch(fsi_node_at(heap, *ahead++)->bytes);
        memcpy(to, node->bytes, 16);
        memcpy(to + 16, node->bytes + ((bytes - 1) & 16), 16); /* nothing beyond the node */
        *row = (struct fsi_row){to, to + key_bytes, key_len, len, 0};
        walk->last = ref;
        ref = fsi_ref_in(word);
    }
    *walk = (struct walk){ref, walk->last, ahead};
    group->row = row;
    group->end = to;
    return (size_t)(row - first);
}

/* Adds up to `rows` rows to an empty group, or none if the thread is ejected. */
static struct group fill_forwards(struct fsi_scan *scan, const struct fsi_handle *handle,
                                  struct fsi_fingers *fingers, size_t rows, struct group empty)
{
    uint8_t *const heap = handle->heap;
    struct fsi_slot *const slot = fsi_own_slot;
    const struct fsi_key low = fsi_bound_key(&scan->low);
    const struct fsi_key high = fsi_bound_key(&scan->high);
    struct group group = empty;
    bool finished = false;
    struct fsi_wide_run run;
    struct fsi_place place;

    look_ahead(handle, &low, rows, FETCH_AHEAD, &run);
    fsi_list_find_from(handle, fingers, &low, run.count ? run.nodes[0] : FSI_NULL, &place);
    /* Prefetching the null node costs less than asking whether there is another. */
    memset(run.nodes + run.count, 0, (FETCH_AHEAD + rows + 1 - run.count) * sizeof *run.nodes);
    struct walk walk = {place.at, FSI_NULL, run.nodes + FETCH_AHEAD};
    for (bool are_short = true; rows > 0; rows--) {
        if (are_short)
            rows -= copy_short_rows(heap, &group, &walk, rows, high.head);
        if (!rows || !fsi_protect(slot, FSI_HAZARD_NODE, walk.at))
            break;
        const struct fsi_node *const node = fsi_node_at(heap, walk.at);

        fsi_prefetch_node(fsi_node_at(heap, *walk.ahead++), run.lines);
        finished = fsi_is_null(walk.at) ||
                   (FSI_FAULT(END_SCAN_AT_DEAD_NODE) && fsi_node_is_dead(node)) ||
                   (fsi_node_key(node).head >= high.head && fsi_node_compare(node, &high) >= 0);
        if (finished)
            break;
        uint64_t word = fsi_node_word(node);
        if (!copy_row(&group, handle->segment, node, &word))
            break;
        are_short = fsi_node_bytes(node) <= sizeof *node + SHORT_ROW_BYTES + 16;
        walk.last = walk.at;
        walk.at = fsi_ref_in(word);
    }
    if (!fsi_protect(slot, FSI_HAZARD_NODE, walk.last))
        return empty;
    if (!fsi_is_null(walk.last))
        fsi_bound_set_above(&scan->low, fsi_node_at(heap, walk.last)->bytes,
                            fsi_node_at(heap, walk.last)->key_len);
    scan->finished = finished;
    return group;
}

/*
 * Returns a start for a reverse scan: a node that was seen alive, about `rows` before the key if
 * the engine can find one, or else the sentinel.
 */
static fsi_ref start_before(const struct fsi_handle *handle, struct fsi_fingers *fingers,
                            const struct fsi_key *key, size_t rows)
{
    uint64_t word;

    if (rows == 1) { /* often a read of the newest key, which fingers find before it is indexed */
        struct fsi_place place = {0};

        fsi_list_find(handle, fingers, key, &place);
        return place.before;
    }
    if (handle->engine == FSI_ENGINE_WIDE) {
        struct fsi_wide_run run;

        fsi_wide_read_run(handle, key, rows, true, &run);
        fsi_wide_fetch_run(handle, &run, rows);
        const fsi_ref start = run.count == rows ? run.nodes[rows - 1] : handle->sentinel;

        if (fsi_list_can_start(handle, start, key, &word))
            return start;
    }
    return fsi_list_entry(handle, key);
}

/*
 * Walks up to the key, and keeps the last FSI_SCAN_ROWS nodes in `passed`, which is a ring. Returns
 * how many nodes it passed in all.
 */
static size_t walk_up_to(const struct fsi_handle *handle, fsi_ref ref, const struct fsi_key *key,
                         fsi_ref passed[FSI_SCAN_ROWS])
{
    struct fsi_slot *const slot = fsi_own_slot;
    size_t count = 0;

    while (!fsi_is_null(ref) && fsi_protect(slot, FSI_HAZARD_NODE, ref)) {
        const struct fsi_node *const node = fsi_node_at(handle->heap, ref);
        const uint64_t word = fsi_node_word(node);

        if (count > 0 && fsi_node_compare(node, key) >= 0)
            break;
        /* A moved node is left out, since its copy comes next. */
        if (!fsi_word_is_moved(word) || FSI_FAULT(SCAN_NODE_AND_COPY))
            passed[count++ % FSI_SCAN_ROWS] = ref;
        ref = fsi_ref_in(word);
    }
    return count;
}

/*
 * The list is singly linked, so this walks up to the bound from a start before it, and copies the
 * last nodes passed in reverse. Returns how many it has dealt with. A thread that is ejected adds
 * no rows.
 */
static size_t fill_stretch_backwards(struct fsi_scan *scan, const struct fsi_handle *handle,
                                     struct fsi_fingers *fingers, size_t rows, struct group *group)
{
    struct fsi_slot *const slot = fsi_own_slot;
    const struct fsi_key low = fsi_bound_key(&scan->low);
    const struct fsi_key high = fsi_bound_key(&scan->high);
    fsi_ref passed[FSI_SCAN_ROWS];
    const size_t count =
        walk_up_to(handle, start_before(handle, fingers, &high, rows), &high, passed);
    struct group filled = *group;
    fsi_ref last = FSI_NULL;
    bool finished = false;
    size_t done = 0;

    for (; done < fsi_min(count, rows); done++) {
        const fsi_ref ref = passed[(count - 1 - done) % FSI_SCAN_ROWS];
        const struct fsi_node *const node = fsi_node_at(handle->heap, ref);

        if (!fsi_protect(slot, FSI_HAZARD_NODE, ref))
            break;
        uint64_t word = fsi_node_word(node);
        finished = fsi_same(ref, handle->sentinel) || fsi_node_compare(node, &low) < 0 ||
                   (FSI_FAULT(END_REVERSE_AT_DEAD_NODE) && fsi_node_is_dead(node));
        if (finished || !copy_row(&filled, handle->segment, node, &word))
            break;
        last = ref;
    }
    if (!fsi_protect(slot, FSI_HAZARD_NODE, last))
        return rows;
    if (!fsi_is_null(last))
        fsi_bound_set(&scan->high, fsi_node_at(handle->heap, last)->bytes,
                      fsi_node_at(handle->heap, last)->key_len);
    scan->finished = finished;
    *group = filled;
    return done;
}

int fsi_scan_fill(struct fsi_scan *scan, const struct fsi_handle *handle,
                  struct fsi_fingers *fingers, size_t rows)
{
    const size_t capacity =
        fsi_max(fsi_max(BUFFER_LEAST, rows * SHORT_ROW_BYTES), scan->wanted_capacity);

    FSI_ASSERT(rows >= 1 && rows <= FSI_SCAN_ROWS);
    FSI_ASSERT(fsi_is_protected(handle->ref));
    scan->next = scan->end = NULL;
    if (scan->capacity < capacity) {
        free(scan->buffer);
        scan->buffer = malloc(capacity);
        scan->capacity = scan->buffer ? capacity : 0;
        if (!scan->buffer)
            return -ENOMEM;
    }

    struct group group = {scan->rows, scan->buffer, scan->buffer + scan->capacity, 0};
    if (scan->backwards) {
        while (rows > 0 && !scan->finished && !group.wanted)
            rows -= fill_stretch_backwards(scan, handle, fingers, rows, &group);
    } else {
        group = fill_forwards(scan, handle, fingers, rows, group);
    }
    if (group.wanted)
        scan->wanted_capacity = fsi_max(group.wanted, fsi_min(4 * scan->capacity, BUFFER_MOST));
    scan->next = scan->rows;
    scan->end = group.row;
    return scan->end > scan->next || scan->finished ? 0 : fsi_unless_ejected(0);
}
