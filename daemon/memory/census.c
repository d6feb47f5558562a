#include "daemon/memory/census.h"

#include "daemon/memory/blocks.h"

void fsd_census_take(struct fsd_census *census, const struct fsi_segment *segment)
{
    uint64_t used[FSI_CLASS_COUNT] = {0};
    uint64_t counted_to = FSI_HUGE_BYTES;

    *census = (struct fsd_census){.chunk_bytes = FSI_HUGE_BYTES, .packed_bytes = FSI_HEADER_BYTES};
    for (uint32_t index = 0; index < segment->page_count;) {
        const struct fsi_page page = fsi_page_load(segment, index);
        const struct fsi_shape shape = segment->shapes[page.size_class];

        census->cold_bytes += fsi_pages_bytes(segment, page.state == FSI_PAGE_COLD);
        if (fsd_page_starts_span(page)) {
            const uint64_t blocks = fsi_min(fsd_span_used(segment, index), shape.blocks);
            const uint64_t start =
                fsi_pages_bytes(segment, index) / FSI_HUGE_BYTES * FSI_HUGE_BYTES;
            const uint64_t end =
                fsi_round_up(fsi_pages_bytes(segment, index + shape.pages), FSI_HUGE_BYTES);

            used[page.size_class] += blocks;
            census->span_free_bytes += (shape.blocks - blocks) * shape.block_bytes;
            census->room[page.size_class] +=
                page.state == FSI_PAGE_OPEN ? shape.blocks - blocks : 0;
            census->chunk_bytes += end - fsi_max(start, counted_to);
            counted_to = end;
        }
        index += fsd_page_stride(segment, page);
    }
    for (uint32_t size_class = 0; size_class < FSI_CLASS_COUNT; size_class++) {
        const struct fsi_shape shape = segment->shapes[size_class];
        const uint64_t spans = fsi_round_up(used[size_class], shape.blocks) / shape.blocks;

        census->used_bytes += used[size_class] * shape.block_bytes;
        census->packed_bytes += fsi_pages_bytes(segment, spans * shape.pages);
    }
}
