/* Opening, creating and dropping maps. */
#include "libclient/call.h"
#include "libclient/get.h"
#include "shm/ops/catalog.h"

#include <stdlib.h>

/* Each flag is the first one shifted by the number of its engine or form. */
#define ENGINE_FLAGS (FS_ENGINE_WIDE | FS_ENGINE_NHS | FS_ENGINE_FRASER)
#define FORM_FLAGS (FS_FORESIGHT_SIMD | FS_FORESIGHT_VALIDATE | FS_FORESIGHT_OFF)

struct request {
    const char *name;
    unsigned flags;
    enum fsi_engine engine;
    enum fsi_form form;
};

static int parse_flags(struct request *request)
{
    const unsigned flags = request->flags;
    const unsigned engines = (flags & ENGINE_FLAGS) / FS_ENGINE_WIDE;
    const unsigned forms = (flags & FORM_FLAGS) / FS_FORESIGHT_SIMD;

    if ((flags & ~(FS_CREATE | FS_EXCL | ENGINE_FLAGS | FORM_FLAGS)) || (engines & (engines - 1)) ||
        (forms & (forms - 1)) || (flags & (FS_CREATE | FS_EXCL)) == FS_EXCL)
        return -EINVAL;
    request->engine = engines ? (enum fsi_engine)__builtin_ctz(engines) : FSI_ENGINE_WIDE;
    if (forms)
        request->form = (enum fsi_form)__builtin_ctz(forms);
    else
        request->form = fsi_cpu_has_atomic_pairs() ? FSI_FORM_SIMD : FSI_FORM_VALIDATE;
    return 0;
}

static bool cpu_can_run(enum fsi_engine engine, enum fsi_form form)
{
    return engine == FSI_ENGINE_WIDE || form != FSI_FORM_SIMD || fsi_cpu_has_atomic_pairs();
}

static int find_or_create(const fs_client *client, struct fsi_thread *thread,
                          const struct request *request, fsi_ref *ref)
{
    int status = -EEXIST;

    *ref = fsi_map_find(&client->segment, request->name);
    if (fsi_is_null(*ref)) {
        if (fsi_is_ejected(thread->slot))
            return FSI_EJECTED;
        if (!(request->flags & FS_CREATE))
            return -ENOENT;
        if (client->read_only)
            return -EROFS;
        if (!cpu_can_run(request->engine, request->form))
            return -ENOTSUP;
        status = fsi_map_create(thread, request->name, request->engine, request->form, ref);
    }
    return status == -EEXIST && !(request->flags & FS_EXCL) ? 0 : status;
}

static int open_handle(fs_client *client, const struct request *request, struct fsi_handle *handle)
{
    const bool writes = (request->flags & FS_CREATE) && !client->read_only;
    struct fsc_call call = {0};
    fsi_ref ref;
    int status;

    do {
        status = fsc_enter_client(client, writes ? FSI_SECTION_WRITES : 0, &call);
        if (status == 0)
            status = find_or_create(client, call.thread, request, &ref);
        if (status == 0)
            fsi_handle_init(handle, &client->segment, ref, client->vector);
    } while (fsc_leave(&call, status));
    return status == 0 && !cpu_can_run(handle->engine, handle->form) ? -ENOTSUP : status;
}

int fs_map_open(fs_client *client, const char *name, unsigned flags, fs_map **out)
{
    struct request request = {.name = name, .flags = flags};

    if (out)
        *out = NULL;
    int status = client && out ? parse_flags(&request) : -EINVAL;
    if (status == 0)
        status = fsi_map_check_name(name);
    if (status < 0)
        return status;

    /* Threads share a handle, so nothing else is to be written in its cache lines. */
    fs_map *const map = aligned_alloc(FSI_APART, fsi_round_up(sizeof *map, FSI_APART));
    if (!map)
        return -ENOMEM;
    status = open_handle(client, &request, &map->handle);
    if (status < 0) {
        free(map);
        return status;
    }
    map->client = client;
    map->token = client->token;
    map->header = client->segment.header;
    fsc_choose_get(map);
    *out = map;
    return 0;
}

void fs_map_close(fs_map *map)
{
    free(map);
}

int fs_map_drop(fs_client *client, const char *name)
{
    struct fsc_call call = {0};
    int status = client ? fsi_map_check_name(name) : -EINVAL;

    if (status < 0 || client->read_only)
        return status < 0 ? status : -EROFS;
    do {
        status = fsc_enter_client(client, FSI_SECTION_WRITES, &call);
        if (status == 0)
            status = fsi_map_drop(&client->segment, name);
    } while (fsc_leave(&call, status));
    return status;
}

unsigned fs_map_flags(const fs_map *map)
{
    return map ? FS_ENGINE_WIDE << map->handle.engine | FS_FORESIGHT_SIMD << map->handle.form : 0;
}
