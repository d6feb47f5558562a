#include "daemon/memory/committer.h"

#include "daemon/base/array.h"
#include "daemon/base/tunables.h"
#include "shm/base/kernel.h"
#include "shm/memory/heap.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/vfs.h>
#include <unistd.h>

#define NUDGE_BYTES (FSI_HUGE_BYTES / 4)
/* A collapse fails if a client is faulting the range in, or while memory is fragmented. */
#define COLLAPSE_TRIES 4U

struct usage {
    uint32_t first;
    uint32_t pages;
    uint32_t cold;
    uint32_t warm;
};

static uint32_t chunk_count(const struct fsi_segment *segment)
{
    return (uint32_t)(fsi_round_up(fsi_pages_bytes(segment, segment->page_count), FSI_HUGE_BYTES) /
                      FSI_HUGE_BYTES);
}

static struct usage count_pages(const struct fsi_segment *segment, uint32_t chunk)
{
    const uint32_t pages = FSI_HUGE_BYTES >> segment->page_shift;
    struct usage usage = {.first = chunk * pages};

    usage.pages = (uint32_t)fsi_min(pages, segment->page_count - usage.first);
    for (uint32_t page = usage.first; page < usage.first + usage.pages; page++) {
        const uint64_t word = atomic_load_explicit(&segment->pages[page], memory_order_relaxed);

        usage.cold += word == FSI_PAGE_COLD;
        usage.warm += word == FSI_PAGE_WARM;
    }
    return usage;
}

static bool file_system_has_room(int fd)
{
    struct statfs about;

    return fstatfs(fd, &about) == 0 &&
           (about.f_blocks == 0 ||
            about.f_bavail * (uint64_t)about.f_bsize >= FSD_LEAVE_FREE_BYTES);
}

/*
 * Puts memory behind a chunk, as one huge page if the kernel will. The pages need not be claimed
 * for this: only this thread takes memory away, so they are still committed when it marks them
 * WARM.
 */
static void commit(const struct fsi_segment *segment, int fd, const struct usage *usage,
                   uint32_t *collapses, bool retries)
{
    const bool collapse = *collapses < (retries ? COLLAPSE_TRIES : 1);
    uint8_t *const start = segment->heap + fsi_pages_bytes(segment, usage->first);

    if ((!collapse && !usage->cold) || !file_system_has_room(fd))
        return;
    /* The kernel collapses only a range that has a page, and fills in the rest. */
    if (collapse) {
        const bool huge =
            fsi_segment_commit(start, 1) && madvise(start, FSI_HUGE_BYTES, MADV_COLLAPSE) == 0;
        *collapses = huge ? COLLAPSE_TRIES : *collapses + 1;
    }
    if (!usage->cold || !fsi_pages_commit(segment, usage->first, usage->pages))
        return;
    for (uint32_t page = usage->first; page < usage->first + usage->pages; page++) {
        uint64_t cold = FSI_PAGE_COLD;
        atomic_compare_exchange_strong(&segment->pages[page], &cold, FSI_PAGE_WARM);
    }
}

void fsd_commit_chunk(const struct fsi_segment *segment, int fd, uint32_t chunk)
{
    const struct usage usage = count_pages(segment, chunk);
    uint32_t collapses = 0;

    commit(segment, fd, &usage, &collapses, false);
}

static void give_back(struct fsd_committer *committer, uint32_t chunk, const struct usage *usage)
{
    const struct fsi_page claim = {.slot = FSI_SLOT_COMMITTER};
    bool cold;

    if (!fsi_pages_claim(committer->segment, usage->first, usage->pages, claim, &cold))
        return;
    fallocate(committer->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
              (off_t)chunk * FSI_HUGE_BYTES, FSI_HUGE_BYTES);
    fsi_pages_release(committer->segment, usage->first, usage->pages, FSI_PAGE_COLD);
    committer->chunks[chunk] = (struct fsd_chunk){0};
}

/* Where the first memory at or after `offset` lies. A client's mlockall() puts some everywhere. */
static uint64_t next_memory(int fd, uint64_t offset)
{
    return (uint64_t)lseek(fd, (off_t)offset, SEEK_DATA);
}

/* Gives back the memory of rings that no thread has ever had. */
static void empty_unused_rings(const struct fsd_committer *committer)
{
    const struct fsi_segment *const segment = committer->segment;
    const uint32_t first = (uint32_t)fsi_max(fsi_slots_used(segment), FSI_READY_RINGS);
    const uint64_t start =
        (uint64_t)((uint8_t *)segment->rings - segment->heap) + first * sizeof *segment->rings;

    if (next_memory(committer->fd, start) >= segment->file_bytes)
        return;
    atomic_store(&segment->header->rings_barred, first);
    if (fsi_slots_used(segment) <= first)
        fallocate(committer->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)start,
                  (off_t)(segment->file_bytes - start));
    atomic_store(&segment->header->rings_barred, 0);
}

/*
 * Whether any memory is behind the chunk. *memory caches the last result of next_memory(), and
 * starts as 0.
 */
static bool has_memory(int fd, uint32_t chunk, uint64_t *memory)
{
    const uint64_t start = (uint64_t)chunk * FSI_HUGE_BYTES;

    if (*memory < start)
        *memory = next_memory(fd, start);
    return *memory < start + FSI_HUGE_BYTES;
}

/*
 * Goes through the chunks from the lowest, since clients take the lowest free pages first. Commits
 * those that are in use, and enough free ones to stay ahead of the clients. If `thorough`, it goes
 * on through the rest and gives back those that have been free for some seconds.
 */
static void look(struct fsd_committer *committer, bool thorough)
{
    const struct fsi_segment *const segment = committer->segment;
    const uint64_t hurried_ns = atomic_load(&committer->hurried_ns);
    const uint64_t now = fsi_monotonic_ns();
    const uint64_t least = hurried_ns && now - hurried_ns < FSD_COMMIT_LOOK_NS
                               ? FSD_COMMIT_HURRIED_BYTES
                               : FSI_HUGE_BYTES;
    uint64_t ready = 0;
    uint64_t used = 0;
    uint64_t memory = 0;

    for (uint32_t chunk = 0; chunk < chunk_count(segment) && !atomic_load(&committer->stopping);
         chunk++) {
        const struct usage usage = count_pages(segment, chunk);
        const uint32_t free_pages = usage.cold + usage.warm;
        const size_t ahead = fsi_min(least + used / FSD_COMMIT_AHEAD_SHARE, FSD_COMMIT_MOST_BYTES);
        uint64_t *const free_since_ns = &committer->chunks[chunk].free_since_ns;

        if (ready < ahead || free_pages < usage.pages) {
            *free_since_ns = 0;
            commit(segment, committer->fd, &usage, &committer->chunks[chunk].collapses, thorough);
            ready += fsi_pages_bytes(segment, free_pages);
            used += fsi_pages_bytes(segment, usage.pages - free_pages);
        } else if (!thorough) {
            break;
        } else if (!usage.warm && !has_memory(committer->fd, chunk, &memory)) {
            *free_since_ns = 0;
        } else if (!*free_since_ns) {
            *free_since_ns = now;
        } else if (now - *free_since_ns >= FSD_RETURN_AFTER_NS) {
            give_back(committer, chunk, &usage);
        }
    }
}

static void *run(void *arg)
{
    struct fsd_committer *const committer = arg;
    uint64_t looked_at_all_ns = 0;

    pthread_setname_np(pthread_self(), "fsd-committer");
    for (;;) {
        const uint32_t nudges = atomic_load(&committer->nudges);
        const uint64_t now = fsi_monotonic_ns();
        const bool all = now - looked_at_all_ns >= FSD_COMMIT_LOOK_NS;

        if (atomic_load(&committer->stopping))
            return NULL;
        if (all) {
            looked_at_all_ns = now;
            empty_unused_rings(committer);
        }
        look(committer, all);
        fsi_futex_wait(&committer->nudges, nudges, FSD_COMMIT_LOOK_NS);
    }
}

static void wake(struct fsd_committer *committer)
{
    atomic_fetch_add(&committer->nudges, 1);
    fsi_futex_wake(&committer->nudges);
}

void fsd_committer_nudge(struct fsd_committer *committer)
{
    const uint32_t taken = atomic_load(&committer->segment->header->pages_taken);

    if (fsi_pages_bytes(committer->segment, taken - committer->pages_seen) >= NUDGE_BYTES) {
        committer->pages_seen = taken;
        wake(committer);
    }
}

void fsd_committer_hurry(struct fsd_committer *committer, uint64_t now_ns)
{
    atomic_store(&committer->hurried_ns, now_ns);
    wake(committer);
}

int fsd_committer_start(struct fsd_committer *committer, const struct fsi_segment *segment, int fd)
{
    committer->segment = segment;
    committer->fd = fd;
    atomic_store(&segment->header->rings_barred, 0);
    committer->chunks = fsd_zeroed(chunk_count(segment), sizeof *committer->chunks);
    const int error = pthread_create(&committer->thread, NULL, run, committer);
    if (error)
        free(committer->chunks);
    return -error;
}

void fsd_committer_stop(struct fsd_committer *committer)
{
    atomic_store(&committer->stopping, true);
    wake(committer);
    pthread_join(committer->thread, NULL);
    free(committer->chunks);
}
