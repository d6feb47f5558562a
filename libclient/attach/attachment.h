/*
 * A process's attachment: its record in the segment, and the lock that shows it to be alive.
 *
 * shm/memory/attachment.h describes the lock. Only a one-page mapping keeps its open file
 * description, so it survives close() and SIGSTOP, and goes with the address space. A process that
 * cannot have such a lock has no attachment of its own, and each of its threads holds a robust
 * lock.
 */
#ifndef FSD_LIBCLIENT_ATTACHMENT_H
#define FSD_LIBCLIENT_ATTACHMENT_H

#include "libclient/attach/client.h"

/* Where the daemon's reason for a refusal is to go. `len` may be 0. */
struct fsc_cause {
    char *text;
    size_t len;
};

/* Gets the segment from the daemon at client->socket_path, maps it and attaches. */
int fsc_attach(fs_client *client, struct fsc_cause cause);

/*
 * Attaches a forked child, which has inherited the mapping. If it cannot lock the segment, it has
 * no anchor. -EUSERS.
 */
int fsc_attach_child(fs_client *client);

/* Says in an attachment's record whose it is. */
void fsc_describe(const fs_client *client, uint32_t attachment, pid_t pid);

/* Undoes as much of either as was done. The client's slots are released. */
void fsc_detach(fs_client *client);

/* Asks the daemon to reap the dead, and waits a moment. False: `tries` were enough. */
bool fsc_await_reaping(const fs_client *client, uint32_t tries);

#endif
