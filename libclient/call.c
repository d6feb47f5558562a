#include "libclient/call.h"

static int enter(fs_client *client, fsi_ref map, uint64_t flags, struct fsc_call *call)
{
    const int status = fsc_is_bound(client->token) ? 0 : fsc_bind(client);

    call->thread = NULL;
    if (status < 0)
        return status;
    fsc_begin(client->segment.header, map, flags, call);
    return fsi_segment_is_open(&client->segment) ? 0 : -ESTALE;
}

int fsc_enter_client(fs_client *client, uint64_t writes, struct fsc_call *call)
{
    return enter(client, FSI_NULL, writes | FSI_SECTION_EJECTABLE, call);
}

int fsc_enter_slowly(fs_map *map, uint64_t writes, struct fsc_call *call)
{
    struct fsi_handle *const handle = &map->handle;
    const int status = enter(map->client, handle->ref, writes | fsi_handle_section(handle), call);

    if (status < 0 || fsi_handle_is_current(handle, map->header) || fsi_handle_renew(handle))
        return status;
    return fsi_unless_ejected(-ESTALE);
}

/* The daemon is more patient with a call each time that it starts over, so every call ends. */
bool fsc_leave_slowly(struct fsc_call *call, int status)
{
    call->ejections = status == FSI_EJECTED ? call->ejections + 1 : 0;
    atomic_store_explicit(&call->thread->slot->ejections, call->ejections, memory_order_relaxed);
    return status == FSI_EJECTED ||
           (status == -ENOSPC && fsi_shortage_await(call->thread, &call->refusals));
}
