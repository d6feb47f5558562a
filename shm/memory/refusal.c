#include "shm/memory/refusal.h"

#include "shm/memory/page.h"

/*
 * A block frees pages only if the rest of its span goes too, so it counts for less than its size.
 */
#define LEAST_SHARE 8U
/*
 * Garbage that counts for one part in this many of the store is worth waiting for, however long the
 * span.
 */
#define STORE_SHARE 256U

bool fsi_refusal_stands(const struct fsi_segment *segment, uint32_t size_class)
{
    const struct fsi_header *const header = segment->header;
    const struct fsi_shortage *const shortage = &header->shortage;
    const uint32_t pages = segment->shapes[size_class].pages;

    /*
     * The daemon ends a refusal before it clears the record of garbage, so the refusal is read
     * last.
     */
    return atomic_load(&shortage->admission) == FSI_ADMIT_ALL &&
           !atomic_load(&shortage->is_coming[size_class]) &&
           atomic_load(&shortage->coming_bytes) <
               fsi_min(fsi_pages_bytes(segment, pages), segment->max_bytes / STORE_SHARE) &&
           fsi_segment_now(segment) < atomic_load(&header->refusal_until) &&
           pages >= atomic_load(&shortage->refused_pages);
}

void fsi_refusal_note_garbage(const struct fsi_segment *segment, fsi_ref block)
{
    struct fsi_shortage *const shortage = &segment->header->shortage;
    const uint32_t size_class = fsi_block_class(segment, block);
    const struct fsi_shape shape = segment->shapes[size_class];

    if (!atomic_load(&shortage->is_coming[size_class]))
        atomic_store(&shortage->is_coming[size_class], true);
    if (atomic_load(&shortage->coming_bytes) < FSI_MAX_BLOCK)
        atomic_fetch_add(&shortage->coming_bytes,
                         shape.blocks == 1
                             ? fsi_pages_bytes(segment, shape.pages)
                             : shape.block_bytes / fsi_min(shape.blocks, LEAST_SHARE));
}

void fsi_refusal_void(struct fsi_header *header)
{
    if (atomic_load(&header->shortage.coming_bytes) < FSI_MAX_BLOCK)
        atomic_fetch_add(&header->shortage.coming_bytes, FSI_MAX_BLOCK);
}
