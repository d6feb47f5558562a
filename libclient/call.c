#include "libclient/call.h"

int fsc_enter_client(fs_client *client, uint64_t writes, struct fsc_call *call)
{
    const int status = fsc_is_bound(client->token) ? 0 : fsc_bind(client);

    if (status < 0)
        return status;
    fsc_begin(client->segment.header, writes, call);
    if (fsi_segment_is_open(&client->segment))
        return 0;
    fsc_leave(call);
    return -ESTALE;
}

int fsc_enter_slowly(fs_map *map, uint64_t writes, struct fsc_call *call)
{
    const int status = fsc_enter_client(map->client, writes, call);

    if (status < 0 || fsi_handle_is_current(&map->handle, map->header) ||
        fsi_handle_renew(&map->handle))
        return status;
    fsc_leave(call);
    return -ESTALE;
}

bool fsc_await_memory(const struct fsc_call *call, uint32_t failures)
{
    /* Inside fs_view() the caller's own section holds reclamation up. */
    return !call->outer && fsi_hint_await_memory(call->thread, failures);
}
