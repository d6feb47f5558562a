/*
 * What a writer does when it finds no block: it joins the memory queue.
 *
 * The writer leaves its section, writes the size class that it needs in its slot, and sleeps. The
 * daemon serves the requests in the order of their arrival. It allocates the block itself and puts
 * it in the slot, so no other writer can take the room first. If it can make no room, it refuses.
 * daemon/shortage/direct_reclaim.h says how it decides.
 */
#ifndef FSD_SHM_MEMORY_SHORTAGE_H
#define FSD_SHM_MEMORY_SHORTAGE_H

#include "shm/memory/thread.h"

/* A slot's `request` is one of these, or 1 + a size class, or the reference of a granted block. */
#define FSI_REQUEST_NONE 0U
#define FSI_REQUEST_REFUSED 255U

FSI_INLINE bool fsi_request_is_waiting(uint32_t request)
{
    return request - 1 < FSI_CLASS_COUNT;
}

/* The block that a request has been granted, or null. */
FSI_INLINE fsi_ref fsi_request_grant(uint32_t request)
{
    return request > FSI_REQUEST_REFUSED ? (fsi_ref){request} : FSI_NULL;
}

/*
 * Waits for memory. The write's last allocation has failed, and it has left its section. Returns
 * true if it should try again. *is_refused belongs to the call, and starts as false.
 */
bool fsi_shortage_await(struct fsi_thread *thread, bool *is_refused);

#endif
