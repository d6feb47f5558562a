/* A client as the status and the log describe it. */
#ifndef FSD_MEMORY_CLIENT_H
#define FSD_MEMORY_CLIENT_H

#include "shm/memory/layout.h"

#include <string.h>

struct fsd_client_status {
    int32_t pid;
    char name[16];    /* as the client gave it: any bytes, then a NUL */
    uint32_t threads; /* slots held */
    bool read_only;
    uint64_t stalled_ms; /* how long it has held up reclamation, or 0 */
};

/* Leaves `threads` and `stalled_ms` zero. Any thread may call it. */
static inline struct fsd_client_status fsd_client_of(const struct fsi_segment *segment,
                                                     uint32_t attachment)
{
    struct fsd_client_status client = {0};

    if (attachment < fsi_attachment_count(segment)) {
        const struct fsi_attachment *const record = &segment->attachments[attachment];

        client.pid = atomic_load(&record->pid);
        client.read_only = record->read_only;
        memcpy(client.name, record->name, sizeof client.name - 1);
    }
    return client;
}

#endif
