#include "daemon/memory/hazards.h"

#include "shm/memory/shortage.h"

#define EJECTED_WRITER (FSI_SECTION_EJECTED | FSI_SECTION_WRITES)

/* Adds the block that the hazard pointer points into, if any. It may point anywhere. */
static void add(struct fsd_hazards *hazards, struct fsd_hazard hazard)
{
    struct fsd_block block;

    if (!fsd_block_find(hazards->segment, fsi_ref_offset(hazard.block), &block))
        return;
    hazard.block = fsi_ref_at(fsd_block_offset(hazards->segment, block));
    FSD_PUSH(hazards->all) = hazard;
    hazards->recent_draft_bytes += hazard.is_draft && hazard.is_recent ? block.bytes : 0;
}

static int by_address(const void *a, const void *b)
{
    const uint32_t left = ((const struct fsd_hazard *)a)->block.units;
    const uint32_t right = ((const struct fsd_hazard *)b)->block.units;

    return (left > right) - (left < right);
}

/*
 * A block becomes a kept block after it has been in the slot's request or in an ejected section's
 * hazard pointers. The daemon reads these places in the same order, so it cannot miss a block that
 * is moving: the caller has read the hazard pointers, and this reads the request and then the kept
 * blocks.
 */
static void add_kept(struct fsd_hazards *hazards, const struct fsi_slot *slot,
                     uint64_t recent_epoch)
{
    struct fsd_hazard hazard = {fsi_request_grant(atomic_load(&slot->request)), true, true,
                                atomic_load(&slot->kept_epoch) >= recent_epoch};

    add(hazards, hazard);
    for (uint32_t index = 0; index < FSI_KEPT_COUNT; index++) {
        hazard.block = atomic_load(&slot->kept[index]);
        add(hazards, hazard);
    }
}

void fsd_hazards_gather(struct fsd_hazards *hazards, uint64_t recent_epoch)
{
    hazards->all.count = 0;
    hazards->has_writer = false;
    hazards->recent_draft_bytes = 0;
    for (uint32_t index = FSI_DAEMON_SLOTS; index < fsi_slots_used(hazards->segment); index++) {
        const struct fsi_slot *const slot = &hazards->segment->slots[index];
        const uint64_t section = atomic_load(&slot->section);
        const bool writes = (section & EJECTED_WRITER) == EJECTED_WRITER;

        hazards->has_writer |= writes;
        for (uint32_t hazard = 0; (section & FSI_SECTION_EJECTED) && hazard < FSI_HAZARD_COUNT;
             hazard++)
            add(hazards, (struct fsd_hazard){atomic_load(&slot->hazards[hazard]), writes,
                                             writes && hazard >= FSI_HAZARD_DRAFT_NODE,
                                             section >= recent_epoch});
        for (uint32_t hazard = 0;
             (section & EJECTED_WRITER) == FSI_SECTION_EJECTED && hazard < FSI_BATCH_HAZARDS;
             hazard++)
            add(hazards, (struct fsd_hazard){.block = {__atomic_load_n(&slot->batch[hazard].units,
                                                                       __ATOMIC_ACQUIRE)},
                                             .is_recent = section >= recent_epoch});
        add_kept(hazards, slot, recent_epoch);
        for (uint32_t depth = 0; depth < FSI_VIEW_COUNT; depth++)
            add(hazards,
                (struct fsd_hazard){.block = atomic_load(&slot->views[depth]),
                                    .is_recent = atomic_load(&slot->view_section) >= recent_epoch});
    }
    if (hazards->all.count)
        qsort(hazards->all.items, hazards->all.count, sizeof *hazards->all.items, by_address);
}

static bool passes(const struct fsd_hazard *hazard, enum fsd_hazard_filter filter)
{
    if (filter == FSD_HAZARDS_OF_WRITERS)
        return hazard->by_writer;
    if (filter == FSD_HAZARDS_OF_DRAFTS)
        return hazard->is_draft;
    return filter == FSD_HAZARDS_ALL || hazard->is_recent == (filter == FSD_HAZARDS_RECENT);
}

/* Whether a protected block starts in [start, start + bytes). */
static bool any_within(const struct fsd_hazards *hazards, uint64_t start, uint64_t bytes,
                       enum fsd_hazard_filter filter)
{
    const struct fsd_hazard *const all = hazards->all.items;
    size_t low = 0;

    for (size_t high = hazards->all.count; low < high;) {
        const size_t middle = (low + high) / 2;

        if (fsi_ref_offset(all[middle].block) < start)
            low = middle + 1;
        else
            high = middle;
    }
    for (; low < hazards->all.count && fsi_ref_offset(all[low].block) < start + bytes; low++) {
        if (passes(&all[low], filter))
            return true;
    }
    return false;
}

bool fsd_hazards_hold_block(const struct fsd_hazards *hazards, fsi_ref ref,
                            enum fsd_hazard_filter filter)
{
    return hazards->all.count &&
           any_within(hazards,
                      fsd_block_offset(hazards->segment, fsd_block_of(hazards->segment, ref)), 1,
                      filter);
}

bool fsd_hazards_hold_span(const struct fsd_hazards *hazards, uint32_t span,
                           enum fsd_hazard_filter filter)
{
    const struct fsi_segment *const segment = hazards->segment;
    const uint32_t pages = fsd_page_stride(segment, fsi_page_load(segment, span));

    return any_within(hazards, fsi_pages_bytes(segment, span), fsi_pages_bytes(segment, pages),
                      filter);
}

bool fsd_writer_is_ejected(const struct fsi_segment *segment)
{
    for (uint32_t index = FSI_DAEMON_SLOTS; index < fsi_slots_used(segment); index++) {
        if ((atomic_load(&segment->slots[index].section) & EJECTED_WRITER) == EJECTED_WRITER)
            return true;
    }
    return false;
}
