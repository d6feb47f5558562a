#include "daemon/memory/format.h"

#include "shm/memory/heap.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

/* So that on a full file system a new client can still post the hints of its deletes. */
#define READY_WORKSPACES (FSI_DAEMON_SLOTS + 5)

static int reserve(int fd, size_t start, size_t end)
{
    return -posix_fallocate(fd, (off_t)start, (off_t)(end - start));
}

int fsd_segment_format(struct fsi_segment *segment, int fd, uint64_t max_bytes, uint32_t slot_count,
                       const uint8_t boot_id[16])
{
    if (max_bytes < FSI_MIN_BYTES || max_bytes > FSI_MAX_BYTES || slot_count < 1 ||
        slot_count > FSI_MAX_SLOTS)
        return -EINVAL;
    const struct fsi_geometry at = fsi_geometry_of(max_bytes, slot_count);
    if (ftruncate(fd, (off_t)at.end) < 0)
        return -errno;

    /* Even reading a hole takes memory, so all that is read unasked is committed now. */
    int status = reserve(fd, 0, sizeof(struct fsi_header));
    if (status == 0)
        status = reserve(fd, at.pages, at.bitmaps);
    if (status == 0)
        status = reserve(fd, at.workspaces,
                         at.workspaces + fsi_min(FSI_DAEMON_SLOTS + slot_count, READY_WORKSPACES) *
                                             sizeof(struct fsi_workspace));
    if (status < 0)
        return status;

    struct fsi_header header;
    memset(&header, 0, sizeof header);
    header.preamble.magic = FSI_SEGMENT_MAGIC;
    header.preamble.layout = FSI_LAYOUT_VERSION;
    atomic_init(&header.preamble.state, FSI_SEGMENT_OPEN);
    memcpy(header.preamble.boot_id, boot_id, sizeof header.preamble.boot_id);
    header.max_bytes = max_bytes;
    header.client_slots = slot_count;
    atomic_init(&header.epoch, 2);
    atomic_init(&header.slots_used, FSI_DAEMON_SLOTS);
    const ssize_t written = pwrite(fd, &header, sizeof header, 0);
    if (written != (ssize_t)sizeof header)
        return written < 0 ? -errno : -ENOSPC;

    status = fsi_segment_map(segment, fd, false);
    if (status < 0)
        return status;
    fsi_page_store(segment, 0, (struct fsi_page){.state = FSI_PAGE_HEADER});
    fsi_pages_release(segment, 1, segment->page_count - 1, FSI_PAGE_COLD);
    return 0;
}
