/* Opening, creating, dropping and replacing maps. */
#include "libclient/call.h"
#include "shm/data/waiters.h"
#include "shm/ops/catalog.h"

#include <stdlib.h>

/* The flag of an engine or a form is the first such flag, shifted left by its number. */
#define ENGINE_FLAGS (FS_ENGINE_WIDE | FS_ENGINE_NHS | FS_ENGINE_FRASER)
#define FORM_FLAGS (FS_FORESIGHT_SIMD | FS_FORESIGHT_VALIDATE | FS_FORESIGHT_OFF)

static int parse_flags(unsigned flags, struct fsi_map_spec *spec)
{
    const unsigned engines = (flags & ENGINE_FLAGS) / FS_ENGINE_WIDE;
    const unsigned forms = (flags & FORM_FLAGS) / FS_FORESIGHT_SIMD;

    if ((flags & ~(FS_CREATE | FS_EXCL | FS_EVICT | ENGINE_FLAGS | FORM_FLAGS)) ||
        (engines & (engines - 1)) || (forms & (forms - 1)) ||
        (flags & (FS_CREATE | FS_EXCL)) == FS_EXCL)
        return -EINVAL;
    spec->engine = engines ? (enum fsi_engine)__builtin_ctz(engines) : FSI_ENGINE_WIDE;
    if (forms)
        spec->form = (enum fsi_form)__builtin_ctz(forms);
    else
        spec->form = fsi_cpu_has_atomic_pairs() ? FSI_FORM_SIMD : FSI_FORM_VALIDATE;
    spec->is_cache = flags & FS_EVICT;
    return 0;
}

static int find_or_create(fs_map *map, struct fsi_thread *thread, const struct fsi_map_spec *spec,
                          unsigned flags)
{
    const struct fsi_segment *const segment = &map->client->segment;
    const struct fsi_name_query query = fsi_name_query_of(segment, spec->name);
    uint32_t generation;
    fsi_ref record = fsi_catalog_find(segment, &query, &generation);
    int status = -EEXIST;

    if (fsi_is_null(record)) {
        if (fsi_is_ejected(thread->slot))
            return FSI_EJECTED;
        if (!(flags & FS_CREATE))
            return -ENOENT;
        if (map->client->read_only)
            return -EROFS;
        if (!fsc_cpu_can_run(spec->engine, spec->form))
            return -ENOTSUP;
        status = fsi_map_create(thread, spec, &record);
    }
    if (status < 0 && (status != -EEXIST || (flags & FS_EXCL)))
        return status;
    map->chain = query.chain;
    map->lineage = fsi_map_at(segment, record)->lineage;
    return fsc_follow(map, record, generation);
}

int fs_map_open(fs_client *client, const char *name, unsigned flags, fs_map **out)
{
    struct fsi_map_spec spec = {.name = name};
    struct fsc_call call = {0};

    if (out)
        *out = NULL;
    int status = client && out ? parse_flags(flags, &spec) : -EINVAL;
    if (status == 0)
        status = fsi_map_check_name(name);
    if (status < 0)
        return status;

    /*
     * Threads share a handle, so it gets cache lines of its own, where no other write disturbs it.
     */
    fs_map *const map = aligned_alloc(FSI_APART, fsi_round_up(sizeof *map, FSI_APART));
    if (!map)
        return -ENOMEM;
    map->self = map;
    map->client = client;
    map->token = client->token;
    map->header = client->segment.header;
    map->heap = client->segment.heap;
    fsi_directory_cache_init(&map->directory_cache, &client->segment);
    do {
        status = fsc_enter_client(
            client, (flags & FS_CREATE) && !client->read_only ? FSI_SECTION_WRITES : 0, &call);
        if (status == 0)
            status = find_or_create(map, call.thread, &spec, flags);
    } while (fsc_leave(&call, status));
    if (status < 0)
        free(map);
    else
        *out = map;
    return status;
}

void fs_map_close(fs_map *map)
{
    free(map);
}

/*
 * Drops `name`, or replaces it with `with` unless that is NULL. Any thread may help to finish the
 * change, but only this one wakes the waiters, so that calls on other maps never pay for that.
 */
static int change_name(fs_client *client, const char *name, const char *with)
{
    struct fsi_unnamed unnamed = {0};
    struct fsc_call call = {0};
    int status = client ? fsi_map_check_name(name) : -EINVAL;

    if (status == 0 && with && strcmp(name, with) == 0)
        status = -EINVAL;
    if (status < 0 || client->read_only)
        return status < 0 ? status : -EROFS;
    do {
        status = fsc_enter_client(client, FSI_SECTION_WRITES, &call);
        if (status == 0)
            status = with ? fsi_map_replace(call.thread, name, with, &unnamed)
                          : fsi_map_drop(&client->segment, name, &unnamed);
    } while (fsc_leave(&call, status));
    for (uint32_t i = 0; status == 0 && i < unnamed.count; i++)
        fsi_waiters_wake_map(&client->segment, unnamed.serials[i]);
    return status;
}

int fs_map_drop(fs_client *client, const char *name)
{
    return change_name(client, name, NULL);
}

int fs_map_replace(fs_client *client, const char *name, const char *with)
{
    const int status = fsi_map_check_name(with);

    return status < 0 ? status : change_name(client, name, with);
}

/* A handle that is stale keeps the flags that it last had. */
unsigned fs_map_flags(const fs_map *map)
{
    struct fsc_call call = {0};

    if (!map)
        return 0;
    if (fsi_generation(map->header) != fsc_target_of(map).generation) {
        while (fsc_leave(&call, fsc_enter(map->self, 0, &call)))
            continue;
    }
    const uint32_t kind = fsc_target_of(map).map_and_kind;
    return FS_ENGINE_WIDE << (kind & FSC_KIND_ENGINE) |
           FS_FORESIGHT_SIMD << (kind >> FSC_KIND_FORM_SHIFT & FSC_KIND_ENGINE) |
           (kind & FSC_KIND_CACHE ? FS_EVICT : 0);
}

int fs_map_set_limit(fs_map *map, uint64_t max_bytes)
{
    struct fsc_call call = {0};
    int status = fsc_check_writable(map);

    if (status < 0)
        return status;
    do {
        status = fsc_enter(map, FSI_SECTION_WRITES, &call);
        if (status == 0 && !call.handle.is_cache)
            status = -EINVAL;
        if (status == 0 && atomic_exchange(&call.handle.map->limit, max_bytes) != max_bytes)
            fsi_change_post(call.thread,
                            (struct fsi_change){.map_and_kind = call.handle.ref.units |
                                                                FSI_CHANGE_OVERWRITTEN});
    } while (fsc_leave(&call, status));
    return status;
}
