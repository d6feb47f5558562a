#include "daemon/bulk/dump.h"

#include "daemon/base/array.h"
#include "daemon/index/catalog.h"
#include "shm/data/value.h"
#include "shm/ops/list.h"
#include "shm/ops/scan.h"

#include <urcu/urcu-memb.h>

#define GROUP_NODES 256U
/* A group ends with the row that brings it to this size. */
#define GROUP_BYTES 65536U

struct listed_map {
    struct fsi_handle handle;
    uint32_t generation; /* the header's, when the map was last seen in the list */
    char name[FSI_NAME_MAX + 1];
};

struct dump {
    struct fsd_dump_limits left;
    struct fsi_fingers fingers;
    struct fsi_bound next; /* the lowest key that is yet to be visited */
    fsi_ref last;          /* the last of the old nodes that was visited, or null */
    uint64_t heirs;        /* the roll's, before that was visited */

    /* The rows that one read-side section has copied. */
    size_t count;
    size_t used;
    struct fsd_row rows[GROUP_NODES];
    uint8_t bytes[GROUP_BYTES + FSI_KEY_MAX + FSI_VALUE_MAX];
};

/*
 * Whether the node was there at the start, or is a copy of one that was. A key that was there
 * throughout has such a node, so it is always taken.
 */
static bool is_old(const struct dump *dump, fsi_ref ref)
{
    return !dump->left.old_blocks || fsd_roll_has(dump->left.old_blocks, ref);
}

/*
 * Where the next group may start, since an index that was refused memory may list no node near it.
 */
static fsi_ref resume_from(struct dump *dump)
{
    const bool is_there = is_old(dump, dump->last);
    const uint64_t heirs = dump->left.old_blocks ? atomic_load(&dump->left.old_blocks->heirs) : 0;

    if (!is_there || heirs != dump->heirs)
        dump->last = FSI_NULL;
    dump->heirs = heirs;
    return dump->last;
}

static bool takes_new(struct dump *dump, const struct fsi_segment *segment, fsi_ref ref,
                      uint64_t word)
{
    const uint64_t bytes = fsd_block_bytes(segment, ref) +
                           fsd_block_bytes(segment, fsi_code_blob(fsi_word_code(word)));
    if (bytes > dump->left.new_bytes)
        return false;
    dump->left.new_bytes -= bytes;
    return true;
}

static void copy_row(struct dump *dump, const struct fsi_node *node, const struct fsi_value *value)
{
    uint8_t *const key = dump->bytes + dump->used;

    fsi_copy(key, node->bytes, node->key_len);
    fsi_copy(key + node->key_len, value->bytes, value->len);
    dump->rows[dump->count++] =
        (struct fsd_row){key, node->key_len, key + node->key_len, value->len, value->deadline};
    dump->used += node->key_len + value->len;
}

/* False: the map has no more rows. */
static bool copy_group(struct dump *dump, const struct fsi_handle *handle)
{
    const struct fsi_key first = fsi_bound_key(&dump->next);
    struct fsi_place place;
    struct fsi_value value;

    fsi_scan_prefetch(handle, &first, GROUP_NODES);
    fsi_list_find_from(handle, &dump->fingers, &first, resume_from(dump), &place);
    for (uint32_t visited = 0; !fsi_is_null(place.at); visited++) {
        const struct fsi_node *const node = fsi_node_at(handle->heap, place.at);
        /* A node leaves the roll only after it is moved, so the roll is asked first. */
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

/* Unlike fsi_handle_is_current(), this is quick in a closed store too. */
static bool is_still_there(struct listed_map *map)
{
    const uint32_t generation = atomic_load(&map->handle.segment->header->generation);

    if (generation == map->generation)
        return !atomic_load(&map->handle.map->dropped);
    map->generation = generation;
    return fsi_handle_renew(&map->handle);
}

/* A map that is dropped on the way just ends there. */
static int dump_map(struct dump *dump, struct listed_map *map, const struct fsd_sink *sink)
{
    struct fsi_handle *const handle = &map->handle;
    int status = sink->map(sink->arg, map->name, handle->engine, handle->form);

    dump->next.len = 0;
    dump->last = FSI_NULL;
    for (bool more = true; status == 0 && more;) {
        if (!dump->left.nodes)
            return -EAGAIN;
        dump->count = dump->used = 0;
        urcu_memb_read_lock();
        more = is_still_there(map) && copy_group(dump, handle);
        urcu_memb_read_unlock();
        for (size_t i = 0; status == 0 && i < dump->count; i++)
            status = sink->row(sink->arg, &dump->rows[i]);
    }
    return status;
}

static int by_serial(const void *a, const void *b)
{
    const uint64_t left = ((const struct listed_map *)a)->handle.serial;
    const uint64_t right = ((const struct listed_map *)b)->handle.serial;

    return (left > right) - (left < right);
}

int fsd_dump(const struct fsi_segment *segment, const struct fsd_dump_limits *limits,
             const struct fsd_sink *sink)
{
    struct dump *const dump = fsd_zeroed(1, sizeof *dump);
    FSD_ARRAY(struct listed_map) maps = {0};
    enum fsi_vector vector;
    int status = 0;

    dump->left = limits ? *limits : (struct fsd_dump_limits){.nodes = UINT64_MAX};
    fsi_cpu_vector(&vector);
    urcu_memb_register_thread();
    urcu_memb_read_lock();
    const uint32_t generation = atomic_load(&segment->header->generation);
    for (fsi_ref ref = FSI_NULL; ref = fsd_map_next(segment, ref), !fsi_is_null(ref);) {
        struct listed_map *const map = &FSD_PUSH(maps);

        fsi_handle_init(&map->handle, segment, ref, vector);
        map->generation = generation;
        memcpy(map->name, map->handle.map->name, FSI_NAME_MAX);
        map->name[FSI_NAME_MAX] = '\0';
    }
    urcu_memb_read_unlock();

    /* Oldest first, so that the same contents give the same snapshot in any store. */
    if (maps.count)
        qsort(maps.items, maps.count, sizeof *maps.items, by_serial);
    for (size_t i = 0; status == 0 && i < maps.count; i++)
        status = dump_map(dump, &maps.items[i], sink);
    urcu_memb_unregister_thread();
    free(maps.items);
    free(dump);
    return status;
}
