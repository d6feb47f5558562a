/* Beginning and ending the section that a call runs in. */
#ifndef FSD_LIBCLIENT_CALL_H
#define FSD_LIBCLIENT_CALL_H

#include "libclient/binding.h"
#include "shm/memory/hint.h"

struct fsc_call {
    struct fsi_thread *thread;
    uint64_t outer;
};

/* Begins a section on an open store. `writes` is 0 or FSI_SECTION_WRITES. */
int fsc_enter_client(fs_client *client, uint64_t writes, struct fsc_call *call);

int fsc_enter_slowly(fs_map *map, uint64_t writes, struct fsc_call *call);

/* After a call has failed for lack of memory `failures` times: whether it is worth another. */
bool fsc_await_memory(const struct fsc_call *call, uint32_t failures);

FSI_INLINE void fsc_leave(const struct fsc_call *call)
{
    fsi_section_leave(call->thread->slot, call->outer);
}

/* Begins a section for a thread that is bound to the header's client. */
FSI_INLINE void fsc_begin(const struct fsi_header *header, uint64_t writes, struct fsc_call *call)
{
    call->thread = fsc_current.thread;
    if (writes)
        fsi_hint_prepare(call->thread);
    call->outer = fsi_section_enter(header, call->thread->slot, writes);
}

/* Begins a section in which the map is there. */
FSI_INLINE int fsc_enter(fs_map *map, uint64_t writes, struct fsc_call *call)
{
    if (FSI_LIKELY(fsc_is_bound(map->token))) {
        fsc_begin(map->header, writes, call);
        if (FSI_LIKELY(fsi_handle_is_current(&map->handle, map->header)))
            return 0;
        fsc_leave(call);
    }
    return fsc_enter_slowly(map, writes, call);
}

FSI_INLINE int fsc_check_key(const void *key, size_t key_len)
{
    if (FSI_UNLIKELY(!key))
        return -EINVAL;
    return FSI_UNLIKELY(key_len - 1 >= FS_KEY_MAX) ? -E2BIG : 0;
}

#endif
