#include "shm/base/clock.h"
#include "shm/base/kernel.h"
#include "shm/memory/layout.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

struct fsi_geometry fsi_geometry_of(uint64_t max_bytes, uint32_t client_slots)
{
    const uint32_t pages = (uint32_t)(max_bytes >> fsi_page_shift(max_bytes));
    const size_t slots = (size_t)client_slots + FSI_DAEMON_SLOTS;
    const size_t lists = (FSI_CLASS_COUNT + 1) * fsi_page_words(pages) * sizeof(uint64_t);
    struct fsi_geometry at;

    at.pages = fsi_round_up(max_bytes, FSI_HUGE_BYTES);
    at.directory_cache = fsi_round_up(at.pages + pages * sizeof(uint64_t), FSI_APART);
    at.chains = at.directory_cache + fsi_directory_cache_places(pages) * sizeof(fsi_ref);
    at.untidy = at.chains + (size_t)2 * fsi_chain_count(max_bytes) * sizeof(fsi_ref);
    at.watches = at.untidy + 2 * FSI_MOST_CHAINS / CHAR_BIT;
    at.waiters = at.watches + FSI_WATCHES * sizeof(uint64_t);
    at.vacancies = fsi_round_up(at.waiters + slots * sizeof(struct fsi_waiter), FSI_APART);
    at.shards = fsi_round_up(at.vacancies + lists, FSI_APART);
    at.attachments = at.shards + fsi_shard_count(max_bytes) * sizeof(struct fsi_shard);
    at.robust_locks = at.attachments + client_slots * sizeof(struct fsi_attachment);
    at.slots =
        fsi_round_up(at.robust_locks + client_slots * sizeof(struct fsi_robust_lock), FSI_APART);
    at.bitmaps = fsi_round_up(at.slots + slots * sizeof(struct fsi_slot), FSI_SYSTEM_PAGE);
    at.rings = fsi_round_up(at.bitmaps + max_bytes / FSI_MIN_BLOCK / CHAR_BIT, FSI_SYSTEM_PAGE);
    at.end = at.rings + slots * sizeof(struct fsi_ring);
    return at;
}

/*
 * Maps the file on a huge-page boundary, without which the kernel cannot use huge pages. If another
 * thread takes the free area meanwhile, it is mapped elsewhere, and is only slower.
 */
static uint8_t *map_aligned(int fd, size_t len, int protection)
{
    uint8_t *hint = fsi_map_unlocked(NULL, len + FSI_HUGE_BYTES, PROT_NONE, -1);

    if (hint) {
        munmap(hint, len + FSI_HUGE_BYTES);
        hint += fsi_round_up((uintptr_t)hint, FSI_HUGE_BYTES) - (uintptr_t)hint;
    }
    uint8_t *const start = fsi_map_unlocked(hint, len, protection, fd);
    /* A core dump would read, and so commit, the whole sparse file. */
    if (start)
        madvise(start, len, MADV_DONTDUMP);
    return start;
}

static int read_header(int fd, struct fsi_header *header)
{
    const ssize_t got = pread(fd, header, sizeof *header, 0);

    if (got < 0)
        return -errno;
    if ((size_t)got < sizeof header->preamble || header->preamble.magic != FSI_SEGMENT_MAGIC)
        return -EBADMSG;
    if (header->preamble.layout != FSI_LAYOUT_VERSION)
        return -EPROTO;
    if ((size_t)got < sizeof *header || header->max_bytes < FSI_MIN_BYTES ||
        header->max_bytes > FSI_MAX_BYTES || header->client_slots > FSI_MAX_SLOTS)
        return -EBADMSG;
    return 0;
}

int fsi_segment_map(struct fsi_segment *segment, int fd, bool read_only)
{
    struct fsi_header header;
    struct stat file;

    const int status = read_header(fd, &header);
    if (status < 0)
        return status;
    const struct fsi_geometry at = fsi_geometry_of(header.max_bytes, header.client_slots);
    if (fstat(fd, &file) < 0)
        return -errno;
    if ((uint64_t)file.st_size < at.end)
        return -EBADMSG;

    uint8_t *const base = map_aligned(fd, at.end, PROT_READ | PROT_WRITE);
    if (!base)
        return -errno;
    /*
     * A read-only client still writes to its slot. For all else it maps the heap again, unwritable,
     * if it has the address space.
     */
    uint8_t *const guarded = read_only ? map_aligned(fd, at.pages, PROT_READ) : NULL;
    *segment = (struct fsi_segment){
        .heap = guarded ? guarded : base,
        .header = (void *)base,
        .pages = (void *)(base + at.pages),
        .directory_cache = (void *)(base + at.directory_cache),
        .chains = (void *)(base + at.chains),
        .untidy = (void *)(base + at.untidy),
        .watches = (void *)(base + at.watches),
        .waiters = (void *)(base + at.waiters),
        .vacancies = (void *)(base + at.vacancies),
        .shards = (void *)(base + at.shards),
        .bitmaps = (void *)(base + at.bitmaps),
        .attachments = (void *)(base + at.attachments),
        .robust_locks = (void *)(base + at.robust_locks),
        .slots = (void *)(base + at.slots),
        .rings = (void *)(base + at.rings),
        .page_shift = fsi_page_shift(header.max_bytes),
        .page_count = (uint32_t)(header.max_bytes >> fsi_page_shift(header.max_bytes)),
        .shard_count = fsi_shard_count(header.max_bytes),
        .slot_count = header.client_slots + FSI_DAEMON_SLOTS,
        .max_bytes = header.max_bytes,
        .file_bytes = at.end,
    };
    memcpy(segment->shapes, header.shapes, sizeof segment->shapes);
    return 0;
}

void fsi_segment_unmap(struct fsi_segment *segment)
{
    if (!segment->header)
        return;
    if (segment->heap != (uint8_t *)segment->header)
        munmap(segment->heap, fsi_round_up(segment->max_bytes, FSI_HUGE_BYTES));
    munmap(segment->header, segment->file_bytes);
    *segment = (struct fsi_segment){0};
}

bool fsi_segment_commit(void *start, size_t len)
{
    const size_t lead = (uintptr_t)start % FSI_SYSTEM_PAGE;
    int result;

    do
        result = madvise((uint8_t *)start - lead, len + lead, MADV_POPULATE_WRITE);
    while (result < 0 && errno == EINTR);
    return result == 0;
}

uint64_t fsi_segment_now(const struct fsi_segment *segment)
{
    return fsi_clock_ns(CLOCK_BOOTTIME) + (uint64_t)segment->clock_shift_ns;
}
