/* A binding records which slot a thread uses with a client. */
#ifndef FSD_LIBCLIENT_BINDING_H
#define FSD_LIBCLIENT_BINDING_H

#include "libclient/attach/client.h"

/* Caches the calling thread's binding to the client that it used last. */
struct fsc_current {
    uint64_t token;

    struct fsi_thread *thread;
};

extern FSI_THREAD_LOCAL struct fsc_current fsc_current;

FSI_INLINE bool fsc_is_bound(const _Atomic uint64_t *token)
{
    return fsc_current.token == atomic_load_explicit(token, memory_order_relaxed);
}

/*
 * Points fsc_current and fsi_own_slot at the client, first attaching a forked child and taking a
 * slot if need be.
 */
int fsc_bind(fs_client *client);

/* Gives up the slots of all threads. */
void fsc_unbind_all(fs_client *client);

#endif
