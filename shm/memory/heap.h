/*
 * The allocator. A span is a run of pages cut into blocks of one size class, with a bit for each.
 *
 * Setting that bit is the whole allocation, so a death leaves no torn state, only at worst a block
 * for the collector. Threads keep to their own spans to spare each other's caches, but nothing
 * depends on it. Only the daemon frees blocks and dissolves spans.
 */
#ifndef FSD_SHM_MEMORY_HEAP_H
#define FSD_SHM_MEMORY_HEAP_H

#include "shm/memory/thread.h"

/*
 *   COLD, WARM -> CLAIMED -> OPEN <-> EMPTIED -> CLAIMED -> WARM
 *
 * Only a span's first page goes beyond CLAIMED. A claim names its slot, so the claims of a dead
 * thread that no span covers can be found and undone.
 */
enum fsi_page_state {
    FSI_PAGE_COLD,    /* free, and perhaps without memory behind it */
    FSI_PAGE_WARM,    /* free and committed */
    FSI_PAGE_CLAIMED, /* taken by a slot */
    FSI_PAGE_OPEN,    /* a section that sees this may allocate from the span */
    FSI_PAGE_EMPTIED, /* seen empty; dissolved if still so after a grace period */
    FSI_PAGE_HEADER,
};

struct fsi_page {
    enum fsi_page_state state;
    uint32_t size_class;
    uint32_t position; /* within its span */
    uint32_t slot;     /* while CLAIMED */
};

FSI_INLINE uint32_t fsi_page_encode(struct fsi_page page)
{
    return (uint32_t)page.state | page.position << 3 | page.size_class << 8 | page.slot << 16;
}

FSI_INLINE struct fsi_page fsi_page_load(const struct fsi_segment *segment, uint32_t page)
{
    const uint32_t word = atomic_load(&segment->pages[page]);
    return (struct fsi_page){.state = (enum fsi_page_state)(word & 7),
                             .position = word >> 3 & 31,
                             .size_class = word >> 8 & 255,
                             .slot = word >> 16};
}

FSI_INLINE void fsi_page_store(const struct fsi_segment *segment, uint32_t index,
                               struct fsi_page page)
{
    atomic_store(&segment->pages[index], fsi_page_encode(page));
}

/* Classes step by 16 bytes up to 256, then by a sixteenth of each doubling, to just past 1 MiB. */
FSI_INLINE uint32_t fsi_class_bytes(uint32_t size_class)
{
    if (size_class < 15)
        return FSI_MIN_BLOCK + size_class * FSI_UNIT;
    return (17 + (size_class - 15) % 16) << (4 + (size_class - 15) / 16);
}

FSI_INLINE uint32_t fsi_class_for(size_t bytes)
{
    const uint32_t last = (uint32_t)fsi_max(bytes, FSI_MIN_BLOCK) - 1;

    if (last < 256)
        return last / FSI_UNIT - 1;
    const uint32_t shift = 27 - (uint32_t)__builtin_clz(last);
    return 15 + (shift - 4) * 16 + (last >> shift) - 16;
}

/* The fewest pages that waste at most a sixteenth. */
FSI_INLINE uint32_t fsi_class_pages(uint32_t size_class)
{
    const uint32_t bytes = fsi_class_bytes(size_class);
    uint32_t pages = 1;

    while (bytes > FSI_PAGE_BYTES / 16 &&
           pages * FSI_PAGE_BYTES % bytes > pages * FSI_PAGE_BYTES / 16)
        pages++;
    return pages;
}

FSI_INLINE uint32_t fsi_class_blocks(uint32_t size_class)
{
    return fsi_class_pages(size_class) * FSI_PAGE_BYTES / fsi_class_bytes(size_class);
}

FSI_INLINE _Atomic uint64_t *fsi_span_bitmap(const struct fsi_segment *segment, uint32_t span)
{
    return &segment->bitmaps[(size_t)span * FSI_BITMAP_WORDS];
}

/* After the lists of spans with room, one for each class, comes the list of free pages. */
#define FSI_FREE_PAGES FSI_CLASS_COUNT

FSI_INLINE _Atomic uint64_t *fsi_vacancies(const struct fsi_segment *segment, uint32_t list)
{
    return &segment->vacancies[list * fsi_page_words(segment->page_count)];
}

FSI_INLINE uint64_t fsi_bit(uint32_t index)
{
    return UINT64_C(1) << index % 64;
}

/*
 * Returns a block of at least `bytes`, with any contents, or null if the store is full. A block
 * whose size is a multiple of a power of two up to 64 KiB is aligned to it.
 */
fsi_ref fsi_heap_alloc(struct fsi_thread *thread, size_t bytes);

/* Claims all of a run of free pages, or none. *cold: some may have no memory behind them. */
bool fsi_pages_claim(const struct fsi_segment *segment, uint32_t first, uint32_t count,
                     struct fsi_page claim, bool *cold);

/* Frees claimed pages as COLD or WARM. */
void fsi_pages_release(const struct fsi_segment *segment, uint32_t first, uint32_t count,
                       enum fsi_page_state state);

/* Puts memory behind pages and their bitmaps. */
bool fsi_pages_commit(const struct fsi_segment *segment, uint32_t first, uint32_t count);

#endif
