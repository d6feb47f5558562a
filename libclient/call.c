#include "libclient/call.h"

#include "shm/memory/kept.h"
#include "shm/ops/catalog.h"

int fsc_enter_client(fs_client *client, uint64_t writes, struct fsc_call *call)
{
    const int status = fsc_is_bound(client->token) ? 0 : fsc_bind(client);

    call->thread = NULL;
    if (status < 0)
        return status;
    fsc_begin(client->segment.header, FSI_NULL, writes | FSI_SECTION_EJECTABLE, call);
    return fsi_segment_is_open(&client->segment) ? 0 : -ESTALE;
}

/* The daemon closes the store before it raises the generation, so this cannot miss a closing. */
int fsc_follow(fs_map *map, fsi_ref record, uint32_t generation)
{
    const struct fsi_segment *const segment = &map->client->segment;
    const fsi_ref ref = fsi_map_at(segment, record)->target;
    const struct fsi_map *const found = fsi_map_at(segment, ref);

    /* A map that the caller has just created stays protected, and its call must not start over. */
    if (!fsi_same(ref, record) && !fsi_protect(fsi_own_slot, FSI_HAZARD_MAP, ref))
        return FSI_EJECTED;
    if (!fsc_cpu_can_run((enum fsi_engine)found->engine, (enum fsi_form)found->form))
        return -ENOTSUP;
    const struct fsc_target target = {generation - !fsi_segment_is_open(segment),
                                      ref.units | found->engine |
                                          (uint32_t)found->form << FSC_KIND_FORM_SHIFT |
                                          (found->is_cache ? FSC_KIND_CACHE : 0)};
    fsi_directory_cache_choose(&map->directory_cache, found);
    atomic_store_explicit(&map->target, target, memory_order_relaxed);
    return 0;
}

/* Begins a section, and looks for the handle's name in it. */
static int renew(fs_map *map, struct fsc_call *call)
{
    const struct fsi_name_query query = {NULL, map->chain, map->lineage};
    const int status = fsc_enter_client(map->client, 0, call);
    uint32_t generation;

    if (status < 0)
        return status;
    const fsi_ref record = fsi_catalog_find(&map->client->segment, &query, &generation);
    return fsi_is_null(record) ? fsi_unless_ejected(-ESTALE) : fsc_follow(map, record, generation);
}

/*
 * The map's engine decides the flags of the call's section, so the map is looked up in a separate
 * section first.
 */
int fsc_enter_slowly(fs_map *map, uint64_t writes, struct fsc_call *call)
{
    int status = fsc_is_bound(map->token) ? 0 : fsc_bind(map->client);

    call->thread = NULL;
    while (status == 0 && !fsc_try_enter(map, fsc_target_of(map), writes, call)) {
        status = renew(map, call);
        if (status == 0)
            fsi_section_leave(call->thread->slot);
    }
    return status;
}

/* The daemon is more patient with a call each time that it is ejected, so every call ends. */
bool fsc_leave_slowly(struct fsc_call *call, int status)
{
    fsi_kept_forget_published(call->thread);
    fsi_section_leave(call->thread->slot);
    call->ejections = status == FSI_EJECTED ? call->ejections + 1 : 0;
    atomic_store_explicit(&call->thread->slot->ejections, call->ejections, memory_order_relaxed);
    call->has_restarted =
        status == FSI_EJECTED ||
        (status == -ENOSPC && fsi_shortage_await(call->thread, &call->is_refused));
    if (!call->has_restarted)
        fsi_kept_discard_all(call->thread);
    return call->has_restarted;
}
