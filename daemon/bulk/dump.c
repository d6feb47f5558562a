#include "daemon/bulk/dump.h"

#include "daemon/base/array.h"
#include "daemon/index/catalog.h"
#include "shm/data/value.h"
#include "shm/ops/list.h"
#include "shm/ops/scan.h"

#include <urcu/urcu-memb.h>

#define LISTING_TRIES 256U
#define GROUP_NODES 256U
/* A group ends with the row that brings it to this size. */
#define GROUP_BYTES 65536U

struct fsd_dump {
    const struct fsi_segment *segment;
    enum fsi_vector vector;
    fsd_named_maps maps;
    uint32_t replacements; /* the header's count, before the maps were listed */
    struct fsd_dump_limits left;
    struct fsi_fingers fingers;
    struct fsi_bound next; /* the lowest key that is yet to be visited */
    fsi_ref last;          /* the last of the old nodes that was visited, or null */
    uint64_t copies_added; /* the mark bitmap's count, before `last` was visited */

    /* The rows that one read-side section has copied. */
    size_t count;
    size_t used;
    struct fsd_row rows[GROUP_NODES];
    uint8_t bytes[GROUP_BYTES + FSI_KEY_MAX + FSI_VALUE_MAX];
};

/*
 * Whether the node was there when the dump began, or is a copy of one that was. A key that was
 * present throughout has such a node, so the dump always includes it.
 */
static bool is_old(const struct fsd_dump *dump, fsi_ref ref)
{
    return !dump->left.old_blocks || fsd_mark_bitmap_has(dump->left.old_blocks, ref);
}

/*
 * Returns a node from which the search for the next group may start, or null. This matters because
 * an index that was refused memory may list no node near that key.
 */
static fsi_ref resume_from(struct fsd_dump *dump)
{
    const bool is_kept = is_old(dump, dump->last);
    const uint64_t copies_added =
        dump->left.old_blocks ? atomic_load(&dump->left.old_blocks->copies_added) : 0;

    if (!is_kept || copies_added != dump->copies_added)
        dump->last = FSI_NULL;
    dump->copies_added = copies_added;
    return dump->last;
}

static bool takes_new(struct fsd_dump *dump, const struct fsi_segment *segment, fsi_ref ref,
                      uint64_t word)
{
    const uint64_t bytes = fsd_block_bytes(segment, ref) +
                           fsd_block_bytes(segment, fsi_code_blob(fsi_word_code(word)));
    if (bytes > dump->left.new_bytes)
        return false;
    dump->left.new_bytes -= bytes;
    return true;
}

static void copy_row(struct fsd_dump *dump, const struct fsi_node *node,
                     const struct fsi_value *value)
{
    uint8_t *const key = dump->bytes + dump->used;

    fsi_copy(key, node->bytes, node->key_len);
    fsi_copy(key + node->key_len, value->bytes, value->len);
    dump->rows[dump->count++] =
        (struct fsd_row){key, node->key_len, key + node->key_len, value->len, value->deadline};
    dump->used += node->key_len + value->len;
}

/* False: the map has no more rows. */
static bool copy_group(struct fsd_dump *dump, const struct fsi_handle *handle)
{
    const struct fsi_key first = fsi_bound_key(&dump->next);
    struct fsi_place place;
    struct fsi_value value;

    fsi_scan_prefetch(handle, &first, GROUP_NODES);
    fsi_list_find_from(handle, &dump->fingers, &first, resume_from(dump), &place);
    for (uint32_t visited = 0; !fsi_is_null(place.at); visited++) {
        const struct fsi_node *const node = fsi_node_at(handle->heap, place.at);
        /*
         * A node's bit is cleared only after the node has moved, so read the bit before the word.
         */
        const bool old = is_old(dump, place.at);
        uint64_t word = fsi_node_word(node);

        if (fsi_word_is_moved(word)) {
            place.at = fsi_ref_in(word);
            continue;
        }
        if (fsi_value_read(handle->segment, node, &word, &value) &&
            (old || takes_new(dump, handle->segment, place.at, word)))
            copy_row(dump, node, &value);
        if (old)
            dump->last = place.at;
        dump->left.nodes -= dump->left.nodes > 0;
        if (visited + 1 >= GROUP_NODES || dump->used >= GROUP_BYTES) {
            fsi_bound_set_above(&dump->next, node->bytes, node->key_len);
            return true;
        }
        place.at = fsi_ref_in(word);
    }
    return false;
}

static bool is_there(const struct fsd_dump *dump, const struct fsd_named_map *map)
{
    return dump->left.is_held || fsd_bookmark_holds(dump->segment, map->bookmark);
}

static bool has_seen_replacement(const struct fsd_dump *dump)
{
    return atomic_load(&dump->segment->header->replacements) != dump->replacements;
}

/* Copies the map's next group, and tells whether it has more. -ESTALE: it is dropped. */
static int visit(struct fsd_dump *dump, const struct fsd_named_map *map, struct fsi_map_spec *spec,
                 bool *more)
{
    struct fsi_handle handle;

    dump->count = dump->used = 0;
    urcu_memb_read_lock();
    bool is_whole = is_there(dump, map);
    if (is_whole) {
        fsi_handle_init(&handle, dump->segment, map->bookmark.map, dump->vector);
        *spec = (struct fsi_map_spec){map->name, handle.engine, handle.form, handle.is_cache,
                                      atomic_load(&handle.map->limit)};
        *more = copy_group(dump, &handle);
        /* The bits of a dropped map's rows are cleared, so the group may have skipped some. */
        is_whole = is_there(dump, map);
    }
    urcu_memb_read_unlock();
    return is_whole ? 0 : -ESTALE;
}

/*
 * A map that is dropped before its turn is left out. But if it may have been replaced, the dump
 * fails, since the name would be missing from it. The dump also fails if the map goes while it is
 * being read, since the sink already has some of its rows.
 */
static int dump_map(struct fsd_dump *dump, const struct fsd_named_map *map,
                    const struct fsd_sink *sink)
{
    struct fsi_map_spec spec;
    int status = 0;

    dump->next.len = 0;
    dump->last = FSI_NULL;
    for (bool more = true, is_first = true; status == 0 && more; is_first = false) {
        if (!dump->left.nodes)
            return -EAGAIN;
        if (visit(dump, map, &spec, &more) < 0)
            return is_first && !has_seen_replacement(dump) ? 0 : -EAGAIN;
        if (is_first)
            status = sink->map(sink->arg, &spec);
        for (size_t i = 0; status == 0 && i < dump->count; i++)
            status = sink->row(sink->arg, &dump->rows[i]);
    }
    return status;
}

struct fsd_dump *fsd_dump_begin(const struct fsi_segment *segment)
{
    struct fsd_dump *const dump = fsd_zeroed(1, sizeof *dump);

    dump->segment = segment;
    fsi_cpu_vector(&dump->vector);
    urcu_memb_register_thread();
    urcu_memb_read_lock();
    dump->replacements = atomic_load(&segment->header->replacements);
    dump->maps = fsd_catalog_list(segment, LISTING_TRIES);
    urcu_memb_read_unlock();
    return dump;
}

int fsd_dump_run(struct fsd_dump *dump, const struct fsd_dump_limits *limits,
                 const struct fsd_sink *sink)
{
    int status = 0;

    dump->left = limits ? *limits : (struct fsd_dump_limits){.nodes = UINT64_MAX, .is_held = true};
    for (size_t i = 0; status == 0 && i < dump->maps.count; i++)
        status = dump_map(dump, &dump->maps.items[i], sink);
    urcu_memb_unregister_thread();
    free(dump->maps.items);
    free(dump);
    return status;
}
