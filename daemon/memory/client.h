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
    uint64_t stalled_ms; /* how long it has been stuck inside one call, if a second or more */
    bool holds_all;      /* it blocks all freeing, rather than only that of its protected blocks */
};

/*
 * Describes an attachment, but leaves `threads` and the stall fields zero. Any thread may call it.
 */
static inline struct fsd_client_status fsd_client_describe(const struct fsi_attachment *record)
{
    struct fsd_client_status client = {.pid = atomic_load(&record->pid),
                                       .read_only = record->read_only};

    memcpy(client.name, record->name, sizeof client.name - 1);
    return client;
}

/*
 * Describes the attachment with that number. The result is all zero if the number is out of range.
 */
static inline struct fsd_client_status fsd_client_of(const struct fsi_segment *segment,
                                                     uint32_t attachment)
{
    if (attachment >= fsi_attachment_count(segment))
        return (struct fsd_client_status){0};
    return fsd_client_describe(&segment->attachments[attachment]);
}

#endif
