/* The state word that the segment has for each page of the heap. */
#ifndef FSD_SHM_MEMORY_PAGE_H
#define FSD_SHM_MEMORY_PAGE_H

#include "shm/memory/layout.h"

/*
 *   COLD, WARM -> CLAIMED -> OPEN <-> DRAINING or EMPTIED -> CLAIMED -> WARM
 *
 * Only a span's first page goes beyond CLAIMED. A claim names its slot, so the claims of a dead
 * thread that no span covers can be found and undone.
 */
enum fsi_page_state {
    FSI_PAGE_COLD,    /* free, and perhaps without memory behind it */
    FSI_PAGE_WARM,    /* free and committed */
    FSI_PAGE_CLAIMED, /* taken by a slot */
    FSI_PAGE_HEADER,
    FSI_PAGE_OPEN,     /* a section that sees this may allocate from the span */
    FSI_PAGE_DRAINING, /* the daemon is moving its blocks out */
    FSI_PAGE_EMPTIED,  /* seen empty; dissolved if still so after a grace period */
};

struct fsi_page {
    enum fsi_page_state state;
    uint32_t size_class;
    uint32_t position; /* within its span */
    uint32_t slot;     /* while CLAIMED */
};

FSI_INLINE uint64_t fsi_page_encode(struct fsi_page page)
{
    return (uint64_t)page.state | page.size_class << 8 | page.position << 16 |
           (uint64_t)page.slot << 32;
}

FSI_INLINE struct fsi_page fsi_page_load(const struct fsi_segment *segment, uint32_t page)
{
    const uint64_t word = atomic_load(&segment->pages[page]);
    return (struct fsi_page){.state = (enum fsi_page_state)(word & 255),
                             .size_class = word >> 8 & 255,
                             .position = word >> 16 & 65535,
                             .slot = (uint32_t)(word >> 32)};
}

FSI_INLINE void fsi_page_store(const struct fsi_segment *segment, uint32_t index,
                               struct fsi_page page)
{
    atomic_store(&segment->pages[index], fsi_page_encode(page));
}

FSI_INLINE uint64_t fsi_pages_bytes(const struct fsi_segment *segment, uint64_t pages)
{
    return pages << segment->page_shift;
}

FSI_INLINE uint32_t fsi_page_of(const struct fsi_segment *segment, fsi_ref ref)
{
    return (uint32_t)(fsi_ref_offset(ref) >> segment->page_shift);
}

/* For a reference into an allocated block. */
FSI_INLINE uint32_t fsi_block_class(const struct fsi_segment *segment, fsi_ref ref)
{
    return fsi_page_load(segment, fsi_page_of(segment, ref)).size_class;
}

#endif
