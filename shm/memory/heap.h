/*
 * The allocator. A span is a run of pages cut into blocks of one size class, with a bit for each.
 *
 * Setting that bit is the whole allocation, so a death leaves no torn state, only at worst a block
 * for the collector. No thread owns a span, so memory does not grow with their number. A busy
 * thread fills the spans of its CPU's shard, to spare the other CPUs' caches, but nothing depends
 * on that. Only the daemon frees blocks and dissolves spans.
 */
#ifndef FSD_SHM_MEMORY_HEAP_H
#define FSD_SHM_MEMORY_HEAP_H

#include "shm/memory/hazard.h"
#include "shm/memory/page.h"
#include "shm/memory/thread.h"

/* Classes step by 16 bytes up to 256, then by a sixteenth of each doubling, to FSI_MAX_BLOCK. */
FSI_INLINE uint32_t fsi_class_for(size_t bytes)
{
    const uint32_t last = (uint32_t)fsi_max(bytes, FSI_MIN_BLOCK) - 1;

    if (last < 256)
        return last / FSI_UNIT - 1;
    const uint32_t shift = 27 - (uint32_t)__builtin_clz(last);
    return 15 + (shift - 4) * 16 + (last >> shift) - 16;
}

/* Where a page's bits start, in the segment's bitmaps or a copy of them. */
FSI_INLINE size_t fsi_bitmap_word(const struct fsi_segment *segment, uint32_t page)
{
    return fsi_pages_bytes(segment, page) / FSI_MIN_BLOCK / 64;
}

FSI_INLINE _Atomic uint64_t *fsi_span_bitmap(const struct fsi_segment *segment, uint32_t span)
{
    return &segment->bitmaps[fsi_bitmap_word(segment, span)];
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

/* The first page in [from, limit) that is on the list, or limit. */
uint32_t fsi_vacancy_from(const _Atomic uint64_t *list, uint32_t from, uint32_t limit);

/*
 * Returns a protected block with arbitrary contents. Returns null if the thread is ejected, or must
 * ask the daemon for a block of thread->lacking_class. A block whose size is a multiple of a power
 * of two up to 8 KiB is aligned to it.
 */
fsi_ref fsi_heap_alloc(struct fsi_thread *thread, uint32_t size_class, enum fsi_hazard hazard);

/* Allocates as fsi_heap_alloc() does, but never makes a new span. */
fsi_ref fsi_heap_take(struct fsi_thread *thread, uint32_t size_class, enum fsi_hazard hazard);

/*
 * Allocates only from *span. If that is full, it makes a new span, stores it in *span, and does not
 * list it as having room.
 */
fsi_ref fsi_heap_alloc_next(struct fsi_thread *thread, uint32_t size_class, uint32_t *span);

/* Opens a span on the lowest free pages in [from, limit), and lists it as having room. 0: none. */
uint32_t fsi_span_make(struct fsi_thread *thread, uint32_t size_class, uint32_t from,
                       uint32_t limit);

/* Claims all of a run of free pages, or none. Sets *cold if some may have no memory behind them. */
bool fsi_pages_claim(const struct fsi_segment *segment, uint32_t first, uint32_t count,
                     struct fsi_page claim, bool *cold);

/* Frees claimed pages as COLD or WARM. */
void fsi_pages_release(const struct fsi_segment *segment, uint32_t first, uint32_t count,
                       enum fsi_page_state state);

/* Puts memory behind pages and their bitmaps. */
bool fsi_pages_commit(const struct fsi_segment *segment, uint32_t first, uint32_t count);

#endif
