/*
 * The sections that a call runs in. There is one, unless the thread is ejected or has to wait for
 * memory:
 *
 *     struct fsc_call call = {0};
 *     do {
 *         status = fsc_enter(map, 0, &call);
 *         if (status == 0)
 *             status = ...;
 *     } while (fsc_leave(&call, status));
 */
#ifndef FSD_LIBCLIENT_CALL_H
#define FSD_LIBCLIENT_CALL_H

#include "libclient/attach/binding.h"
#include "shm/memory/change.h"
#include "shm/memory/shortage.h"

struct fsc_call {
    struct fsi_thread *thread; /* NULL if it has no slot, and so began no section */
    uint32_t ejections;
    bool has_restarted;
    bool is_refused;     /* it has been refused memory */
    uint32_t generation; /* this and the next: in a section on a map */
    struct fsi_handle handle;
};

/* Begins an ejectable section on an open store. `writes` is 0 or FSI_SECTION_WRITES. */
int fsc_enter_client(fs_client *client, uint64_t writes, struct fsc_call *call);

/* Points the handle at the map of a protected, valid record. Returns 0, -ENOTSUP or FSI_EJECTED. */
int fsc_follow(fs_map *map, fsi_ref record, uint32_t generation);

int fsc_enter_slowly(fs_map *map, uint64_t writes, struct fsc_call *call);
bool fsc_leave_slowly(struct fsc_call *call, int status);

/* Begins a section for a thread that is bound to the header's client. */
FSI_INLINE void fsc_begin(const struct fsi_header *header, fsi_ref map, uint64_t flags,
                          struct fsc_call *call)
{
    call->thread = fsc_current.thread;
    if (flags & FSI_SECTION_WRITES)
        fsi_change_prepare(call->thread);
    fsi_hazard_store(call->thread->slot, FSI_HAZARD_MAP, map);
    fsi_section_enter(header, call->thread->slot, flags);
}

/*
 * Begins a section on the target's map, for a thread that is bound. Returns false, with no section
 * begun, if the target is out of date. A drop raises the generation before anything is freed, so
 * the map is read only after the generation has matched. Only a section on a wide map is ejectable,
 * since the searches of nhs and fraser publish no hazard pointers.
 */
FSI_INLINE bool fsc_try_enter(const fs_map *map, struct fsc_target target, uint64_t writes,
                              struct fsc_call *call)
{
    const fsi_ref ref = fsc_target_map(target);

    fsc_begin(map->header, ref, writes | (fsc_target_is_wide(target) ? FSI_SECTION_EJECTABLE : 0),
              call);
    if (FSI_UNLIKELY(fsi_generation(map->header) != target.generation)) {
        fsi_section_leave(call->thread->slot);
        return false;
    }
    call->generation = target.generation;
    fsi_handle_init(&call->handle, &map->client->segment, ref, map->client->vector);
    return true;
}

/* Begins a section in which the map exists and is protected. */
FSI_INLINE int fsc_enter(fs_map *map, uint64_t writes, struct fsc_call *call)
{
    return FSI_LIKELY(fsc_is_bound(map->token) &&
                      fsc_try_enter(map, fsc_target_of(map), writes, call))
               ? 0
               : fsc_enter_slowly(map, writes, call);
}

/*
 * Ends the section. Call it after fsc_enter() or fsc_enter_client(), whatever that returned.
 * Returns true if the call must start over.
 */
FSI_INLINE bool fsc_leave(struct fsc_call *call, int status)
{
    if (FSI_UNLIKELY(!call->thread))
        return false;
    if (FSI_UNLIKELY(status == FSI_EJECTED || status == -ENOSPC || call->has_restarted))
        return fsc_leave_slowly(call, status);
    fsi_section_leave(call->thread->slot);
    return false;
}

FSI_INLINE int fsc_check_bytes(const void *bytes, size_t len, size_t most)
{
    if (!bytes && len)
        return -EINVAL;
    return len > most ? -E2BIG : 0;
}

FSI_INLINE int fsc_check_key(const void *key, size_t key_len)
{
    if (FSI_UNLIKELY(!key))
        return -EINVAL;
    return FSI_UNLIKELY(key_len - 1 >= FS_KEY_MAX) ? -E2BIG : 0;
}

/* Checks the handle that was passed to a call that writes. */
FSI_INLINE int fsc_check_writable(const fs_map *map)
{
    return !map ? -EINVAL : map->client->read_only ? -EROFS : 0;
}

FSI_INLINE bool fsc_cpu_can_run(enum fsi_engine engine, enum fsi_form form)
{
    return engine == FSI_ENGINE_WIDE || form != FSI_FORM_SIMD || fsi_cpu_has_atomic_pairs();
}

#endif
