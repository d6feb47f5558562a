#include "daemon/memory/census.h"

#include "daemon/memory/blocks.h"

void fsd_census_take(struct fsd_census *census, const struct fsi_segment *segment)
{
    uint64_t used[FSI_CLASS_COUNT] = {0};
    uint64_t counted_to = FSI_HUGE_BYTES;
    bool has_high_records = false;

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
            has_high_records |= page.size_class == FSI_CLASS_MAP && start > 0;
        }
        index += fsd_page_stride(segment, page);
    }
    for (uint32_t size_class = 0; size_class < FSI_CLASS_COUNT; size_class++) {
        const struct fsi_shape shape = segment->shapes[size_class];
        const uint64_t spans = fsi_round_up(used[size_class], shape.blocks) / shape.blocks;

        census->used_bytes += used[size_class] * shape.block_bytes;
        census->packed_bytes += fsi_pages_bytes(segment, spans * shape.pages);
    }
    /*
     * Map records at the top of the heap may leave a partly used huge page at each end of their
     * run.
     */
    census->packed_chunk_bytes = fsi_round_up(census->packed_bytes, FSI_HUGE_BYTES) +
                                 (has_high_records ? 2 * FSI_HUGE_BYTES : 0);
}

uint64_t fsd_census_spare_bytes(const struct fsd_census *census, const struct fsi_segment *segment)
{
    const uint64_t unusable =
        fsi_max(fsi_reserved_bytes(segment->max_bytes),
                atomic_load(&segment->header->commit_failed) ? census->cold_bytes : 0);

    return segment->max_bytes - fsi_min(census->packed_bytes + unusable, segment->max_bytes);
}

uint64_t fsd_free_bytes_beyond(const struct fsi_segment *segment, uint32_t share)
{
    const _Atomic uint64_t *const free_pages = fsi_vacancies(segment, FSI_FREE_PAGES);
    const uint64_t kept = fsi_reserved_bytes(segment->max_bytes) + segment->max_bytes / share;
    uint64_t pages = 0;

    if (atomic_load(&segment->header->commit_failed))
        return 0;
    for (size_t word = 0; word < fsi_page_words(segment->page_count); word++)
        pages += (uint64_t)__builtin_popcountll(atomic_load(&free_pages[word]));
    return fsi_max(fsi_pages_bytes(segment, pages), kept) - kept;
}
