/* fs_map_stat() and fs_map_list(): what a map holds, and which maps there are. */
#include "libclient/call.h"
#include "shm/ops/catalog.h"

#include <stdlib.h>

int fs_map_stat(fs_map *map, struct fs_map_info *info, size_t size)
{
    struct fsc_call call = {0};
    struct fs_map_info all;
    int status;

    if (!map || !info || !size)
        return -EINVAL;
    do {
        status = fsc_enter(map, 0, &call);
        if (status < 0)
            continue;
        const struct fsi_map *const shared = call.handle.map;
        all = (struct fs_map_info){fsi_counts_load(&shared->entries), fsi_map_bytes(shared),
                                   atomic_load(&shared->limit),
                                   __atomic_load_n(&shared->evictions, __ATOMIC_RELAXED),
                                   atomic_load(&shared->expirations)};
    } while (fsc_leave(&call, status));
    if (status < 0)
        return status;
    memset(info, 0, size);
    memcpy(info, &all, fsi_min(size, sizeof all));
    return 0;
}

struct name {
    char text[FS_NAME_MAX + 1];
};

struct names {
    struct name *items;
    size_t count;
    size_t capacity;
};

static bool add_name(struct names *names, const char *text)
{
    if (names->count == names->capacity) {
        struct name *const items = realloc(names->items, (2 * names->count + 8) * sizeof *items);

        if (!items)
            return false;
        *names = (struct names){items, names->count, 2 * names->count + 8};
    }
    memcpy(names->items[names->count++].text, text, sizeof(struct name));
    return true;
}

/* Adds the chain's names after the first `count`. */
static int list_chain(const struct fsi_segment *segment, uint32_t chain, struct names *names,
                      size_t count)
{
    uint32_t generation;

    do {
        generation = fsi_catalog_settle(segment);
        names->count = count;
        for (fsi_ref ref = FSI_NULL;
             ref = fsi_catalog_next(segment, chain, ref), !fsi_is_null(ref);) {
            if (!add_name(names, fsi_map_at(segment, ref)->name))
                return -ENOMEM;
        }
    } while (fsi_generation(segment->header) != generation);
    return fsi_unless_ejected(0);
}

static int by_text(const void *a, const void *b)
{
    return strcmp(((const struct name *)a)->text, ((const struct name *)b)->text);
}

int fs_map_list(fs_client *client, int (*visit)(const char *name, void *arg), void *arg)
{
    struct fsc_call call = {0};
    struct names names = {0};
    int status = client && visit ? 0 : -EINVAL;

    for (uint32_t chain = 0; status == 0 && chain < fsi_chain_count(client->segment.max_bytes);
         chain++) {
        const size_t count = names.count;

        /*
         * Empty chains are skipped, except the first, whose section checks that the store is open.
         */
        if (chain > 0 && fsi_is_null(atomic_load(&client->segment.chains[chain])))
            continue;
        do {
            status = fsc_enter_client(client, 0, &call);
            if (status == 0)
                status = list_chain(&client->segment, chain, &names, count);
        } while (fsc_leave(&call, status));
    }
    if (status == 0 && names.count)
        qsort(names.items, names.count, sizeof *names.items, by_text);
    for (size_t i = 0; status == 0 && i < names.count; i++)
        status = visit(names.items[i].text, arg);
    free(names.items);
    return status;
}
