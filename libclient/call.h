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

#include "libclient/binding.h"
#include "shm/memory/hint.h"
#include "shm/memory/shortage.h"

struct fsc_call {
    struct fsi_thread *thread; /* NULL if it has no slot, and so began no section */
    uint32_t ejections;
    fsi_refusals refusals;
};

/* Begins an ejectable section on an open store. `writes` is 0 or FSI_SECTION_WRITES. */
int fsc_enter_client(fs_client *client, uint64_t writes, struct fsc_call *call);

int fsc_enter_slowly(fs_map *map, uint64_t writes, struct fsc_call *call);
bool fsc_leave_slowly(struct fsc_call *call, int status);

/* Begins a section for a thread that is bound to the header's client. */
FSI_INLINE void fsc_begin(const struct fsi_header *header, fsi_ref map, uint64_t flags,
                          struct fsc_call *call)
{
    call->thread = fsc_current.thread;
    if (flags & FSI_SECTION_WRITES)
        fsi_hint_prepare(call->thread);
    fsi_pin_store(call->thread->slot, FSI_PIN_MAP, map);
    fsi_section_enter(header, call->thread->slot, flags);
}

/* Begins a section in which the map is there and pinned. */
FSI_INLINE int fsc_enter(fs_map *map, uint64_t writes, struct fsc_call *call)
{
    if (FSI_LIKELY(fsc_is_bound(map->token))) {
        fsc_begin(map->header, map->handle.ref, writes | fsi_handle_section(&map->handle), call);
        if (FSI_LIKELY(fsi_handle_is_current(&map->handle, map->header)))
            return 0;
        fsi_section_leave(call->thread->slot);
    }
    return fsc_enter_slowly(map, writes, call);
}

/* Follows each of the two above, whatever it returned. True: the call is to start over. */
FSI_INLINE bool fsc_leave(struct fsc_call *call, int status)
{
    if (FSI_UNLIKELY(!call->thread))
        return false;
    fsi_section_leave(call->thread->slot);
    return FSI_UNLIKELY(status == FSI_EJECTED || status == -ENOSPC || call->ejections) &&
           fsc_leave_slowly(call, status);
}

FSI_INLINE int fsc_check_key(const void *key, size_t key_len)
{
    if (FSI_UNLIKELY(!key))
        return -EINVAL;
    return FSI_UNLIKELY(key_len - 1 >= FS_KEY_MAX) ? -E2BIG : 0;
}

#endif
