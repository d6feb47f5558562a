#include "daemon/memory/roll.h"

#include "daemon/base/array.h"
#include "daemon/memory/pulse.h"

#include <stdlib.h>

void fsd_roll_fill(struct fsd_roll *roll, const struct fsi_segment *segment)
{
    FSI_ASSERT(!fsd_roll_is_open(roll));
    roll->segment = segment;
    roll->bits = fsd_zeroed((size_t)segment->page_count * FSI_BITMAP_WORDS, sizeof *roll->bits);
    for (uint32_t span = 0; span < segment->page_count; span++) {
        const size_t first = (size_t)span * FSI_BITMAP_WORDS;

        if (!fsd_page_starts_span(fsi_page_load(segment, span)))
            continue;
        fsd_pulse(segment);
        for (size_t word = first; word < first + FSI_BITMAP_WORDS; word++)
            atomic_init(&roll->bits[word],
                        atomic_load_explicit(&segment->bitmaps[word], memory_order_acquire));
    }
}

void fsd_roll_release(struct fsd_roll *roll)
{
    free(roll->bits);
    roll->bits = NULL;
}

void fsd_roll_each(const struct fsd_roll *roll, void (*visit)(void *arg, fsi_ref block), void *arg)
{
    for (uint32_t span = 0; span < roll->segment->page_count; span++) {
        const struct fsi_page page = fsi_page_load(roll->segment, span);
        const _Atomic uint64_t *const words = &roll->bits[(size_t)span * FSI_BITMAP_WORDS];

        fsd_pulse(roll->segment);
        for (uint32_t word = 0; fsd_page_starts_span(page) && word < FSI_BITMAP_WORDS; word++) {
            for (uint64_t bits = atomic_load(&words[word]); bits; bits &= bits - 1) {
                const struct fsd_block block = {span, word * 64 + (uint32_t)__builtin_ctzll(bits),
                                                fsi_class_bytes(page.size_class)};

                visit(arg, fsi_ref_at(fsd_block_offset(block)));
            }
        }
    }
}
