#include "daemon/memory/roll.h"

#include "daemon/base/array.h"
#include "daemon/memory/pulse.h"

#include <stdlib.h>

static uint32_t bitmap_words(const struct fsi_segment *segment, struct fsi_page page)
{
    return (segment->shapes[page.size_class].blocks + 63U) / 64;
}

void fsd_roll_fill(struct fsd_roll *roll, const struct fsi_segment *segment)
{
    FSI_ASSERT(!fsd_roll_is_open(roll));
    roll->segment = segment;
    roll->bits = fsd_zeroed(fsi_bitmap_word(segment, segment->page_count), sizeof *roll->bits);
    for (uint32_t span = 0; span < segment->page_count; span++) {
        const struct fsi_page page = fsi_page_load(segment, span);
        const size_t first = fsi_bitmap_word(segment, span);

        if (!fsd_page_starts_span(page))
            continue;
        fsd_pulse(segment);
        for (size_t word = first; word < first + bitmap_words(segment, page); word++)
            atomic_init(&roll->bits[word],
                        atomic_load_explicit(&segment->bitmaps[word], memory_order_acquire));
    }
}

void fsd_roll_release(struct fsd_roll *roll)
{
    free(roll->bits);
    roll->bits = NULL;
}

void fsd_roll_bequeath(struct fsd_roll *roll, fsi_ref node, fsi_ref copy)
{
    const struct fsd_block block = fsd_block_of(roll->segment, copy);

    if (!roll->takes_heirs || !fsd_roll_has(roll, node))
        return;
    atomic_fetch_add(&roll->heirs, 1);
    atomic_fetch_or(&roll->bits[fsd_block_word(roll->segment, block)], fsi_bit(block.index));
}

void fsd_roll_visit_span(const struct fsd_roll *roll, uint32_t span,
                         void (*visit)(void *arg, fsi_ref block), void *arg)
{
    const struct fsi_segment *const segment = roll->segment;
    const struct fsi_page page = fsi_page_load(segment, span);
    const _Atomic uint64_t *const words = &roll->bits[fsi_bitmap_word(segment, span)];

    for (uint32_t word = 0; fsd_page_starts_span(page) && word < bitmap_words(segment, page);
         word++) {
        for (uint64_t bits = atomic_load(&words[word]); bits; bits &= bits - 1) {
            const struct fsd_block block = {span, word * 64 + (uint32_t)__builtin_ctzll(bits),
                                            segment->shapes[page.size_class].block_bytes};

            visit(arg, fsi_ref_at(fsd_block_offset(segment, block)));
        }
    }
}
