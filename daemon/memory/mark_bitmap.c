#include "daemon/memory/mark_bitmap.h"

#include "daemon/base/array.h"
#include "daemon/memory/heartbeat.h"

#include <stdlib.h>

static uint32_t bitmap_words(const struct fsi_segment *segment, struct fsi_page page)
{
    return (segment->shapes[page.size_class].blocks + 63U) / 64;
}

void fsd_mark_bitmap_fill(struct fsd_mark_bitmap *bitmap, const struct fsi_segment *segment)
{
    FSI_ASSERT(!fsd_mark_bitmap_is_open(bitmap));
    bitmap->segment = segment;
    bitmap->bits = fsd_zeroed(fsi_bitmap_word(segment, segment->page_count), sizeof *bitmap->bits);
    for (uint32_t span = 0; span < segment->page_count; span++) {
        const struct fsi_page page = fsi_page_load(segment, span);
        const size_t first = fsi_bitmap_word(segment, span);

        if (!fsd_page_starts_span(page))
            continue;
        fsd_heartbeat(segment);
        for (size_t word = first; word < first + bitmap_words(segment, page); word++)
            atomic_init(&bitmap->bits[word],
                        atomic_load_explicit(&segment->bitmaps[word], memory_order_acquire));
    }
}

void fsd_mark_bitmap_release(struct fsd_mark_bitmap *bitmap)
{
    free(bitmap->bits);
    bitmap->bits = NULL;
}

void fsd_mark_bitmap_add_copy(struct fsd_mark_bitmap *bitmap, fsi_ref node, fsi_ref copy)
{
    const struct fsd_block block = fsd_block_of(bitmap->segment, copy);

    if (!bitmap->follows_copies || !fsd_mark_bitmap_has(bitmap, node))
        return;
    atomic_fetch_add(&bitmap->copies_added, 1);
    atomic_fetch_or(&bitmap->bits[fsd_block_word(bitmap->segment, block)], fsi_bit(block.index));
}

void fsd_mark_bitmap_visit_span(const struct fsd_mark_bitmap *bitmap, uint32_t span,
                                void (*visit)(void *arg, fsi_ref block), void *arg)
{
    const struct fsi_segment *const segment = bitmap->segment;
    const struct fsi_page page = fsi_page_load(segment, span);
    const _Atomic uint64_t *const words = &bitmap->bits[fsi_bitmap_word(segment, span)];

    for (uint32_t word = 0; fsd_page_starts_span(page) && word < bitmap_words(segment, page);
         word++) {
        for (uint64_t bits = atomic_load(&words[word]); bits; bits &= bits - 1) {
            const struct fsd_block block = {span, word * 64 + (uint32_t)__builtin_ctzll(bits),
                                            segment->shapes[page.size_class].block_bytes};

            visit(arg, fsi_ref_at(fsd_block_offset(segment, block)));
        }
    }
}
