#include "daemon/memory/format.h"

#include "shm/data/map.h"
#include "shm/memory/heap.h"

#include <errno.h>
#include <string.h>
#include <sys/random.h>
#include <unistd.h>

#define LARGEST_PAGE_BYTES 65536U

/* The inverse of fsi_class_for(). */
static uint32_t class_bytes(uint32_t size_class)
{
    if (size_class == FSI_CLASS_MAP)
        return sizeof(struct fsi_map);
    if (size_class < 15)
        return FSI_MIN_BLOCK + size_class * FSI_UNIT;
    return (17 + (size_class - 15) % 16) << (4 + (size_class - 15) / 16);
}

/* The length of the shortest span of such pages that leaves at most waste/of of itself unused. */
static uint64_t shortest_span(uint64_t page_bytes, uint64_t block_bytes, uint64_t waste,
                              uint64_t of)
{
    uint64_t bytes = page_bytes;

    while (bytes % block_bytes * of > bytes * waste)
        bytes += page_bytes;
    return bytes;
}

/*
 * With the largest pages, a span wastes at most a sixteenth. Smaller pages must waste no more than
 * that span does, or a negligible part, so that what fits with the largest fits with any.
 */
void fsd_shapes_for(uint64_t max_bytes, struct fsi_shape shapes[FSI_CLASS_COUNT])
{
    const uint32_t shift = fsi_page_shift(max_bytes);

    for (uint32_t size_class = 0; size_class < FSI_CLASS_COUNT; size_class++) {
        const uint32_t block = class_bytes(size_class);
        const uint64_t coarse = shortest_span(LARGEST_PAGE_BYTES, block, 1, 16);
        const uint64_t bytes =
            shortest_span(1U << shift, block, fsi_max(coarse % block, coarse / 512), coarse);

        shapes[size_class] =
            (struct fsi_shape){block, (uint16_t)(bytes >> shift), (uint16_t)(bytes / block)};
    }
}

static bool commit(const struct fsi_segment *segment, size_t start, size_t end)
{
    return fsi_segment_commit(fsi_writable_heap(segment) + start, end - start);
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

    struct fsi_header header;
    memset(&header, 0, sizeof header);
    header.preamble.magic = FSI_SEGMENT_MAGIC;
    header.preamble.layout = FSI_LAYOUT_VERSION;
    atomic_init(&header.preamble.state, FSI_SEGMENT_OPEN);
    memcpy(header.preamble.boot_id, boot_id, sizeof header.preamble.boot_id);
    header.max_bytes = max_bytes;
    header.client_slots = slot_count;
    /* Early in a boot this does not wait for entropy. */
    if (getrandom(&header.hash_seed, sizeof header.hash_seed, GRND_INSECURE) < 0)
        return -errno;
    fsd_shapes_for(max_bytes, header.shapes);
    atomic_init(&header.epoch, FSI_EPOCH_STEP);
    atomic_init(&header.slots_used, FSI_DAEMON_SLOTS);
    const ssize_t written = pwrite(fd, &header, sizeof header, 0);
    if (written != (ssize_t)sizeof header)
        return written < 0 ? -errno : -ENOSPC;

    const int status = fsi_segment_map(segment, fd, false);
    if (status < 0)
        return status;
    /*
     * Even reading a hole takes memory, so the parts that are read without a check are committed
     * now.
     */
    const size_t ready_rings = fsi_min(FSI_DAEMON_SLOTS + slot_count, FSI_READY_RINGS);
    if (!commit(segment, at.pages, at.bitmaps) ||
        !commit(segment, at.rings, at.rings + ready_rings * sizeof(struct fsi_ring))) {
        fsi_segment_unmap(segment);
        return -ENOSPC;
    }
    const uint32_t first = FSI_HEADER_BYTES >> segment->page_shift;
    for (uint32_t page = 0; page < first; page++)
        fsi_page_store(segment, page, (struct fsi_page){.state = FSI_PAGE_HEADER});
    fsi_pages_release(segment, first, segment->page_count - first, FSI_PAGE_COLD);
    return 0;
}
