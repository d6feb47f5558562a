/*
 * A process's attachment: its record in the segment, and the file lock that shows it to be alive.
 *
 * shm/memory/attachment.h describes the lock. The only reference to the lock's open file
 * description is a one-page mapping, so the lock survives close() and SIGSTOP, and is released with
 * the address space. A process that cannot take a file lock has no attachment of its own. Instead,
 * each of its threads takes an attachment and holds its robust lock.
 */
#ifndef FSD_LIBCLIENT_ATTACHMENT_H
#define FSD_LIBCLIENT_ATTACHMENT_H

#include "libclient/attach/client.h"

/* A buffer for the daemon's reason for a refusal. `len` may be 0. */
struct fsc_cause {
    char *text;
    size_t len;
};

/* Gets the segment from the daemon at client->socket_path, maps it and attaches. */
int fsc_attach(fs_client *client, struct fsc_cause cause);

/*
 * Attaches a forked child, which has inherited the mapping. If the child cannot lock the segment,
 * client->lock_mapping is NULL afterwards. Returns 0 or -EUSERS.
 */
int fsc_attach_child(fs_client *client);

/* Writes the owner's identity into an attachment's record. */
void fsc_describe(const fs_client *client, uint32_t attachment, pid_t pid);

/* Undoes a whole or partial attach of either kind. The client's slots are released. */
void fsc_detach(fs_client *client);

/*
 * Asks the daemon to reap dead clients, and waits a moment. Returns false when the caller has tried
 * often enough.
 */
bool fsc_await_reaping(const fs_client *client, uint32_t tries);

#endif
