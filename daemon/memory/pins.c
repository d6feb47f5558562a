#include "daemon/memory/pins.h"

#define EJECTED_WRITER (FSI_SECTION_EJECTED | FSI_SECTION_WRITES)

/* pin.block may point anywhere. */
static void add(struct fsd_pins *pins, struct fsd_pin pin)
{
    struct fsd_block block;

    if (!fsd_block_find(pins->segment, fsi_ref_offset(pin.block), &block))
        return;
    pin.block = fsi_ref_at(fsd_block_offset(pins->segment, block));
    FSD_PUSH(pins->all) = pin;
    pins->recent_draft_bytes += pin.is_draft && pin.is_recent ? block.bytes : 0;
}

static int by_address(const void *a, const void *b)
{
    const uint32_t left = ((const struct fsd_pin *)a)->block.units;
    const uint32_t right = ((const struct fsd_pin *)b)->block.units;

    return (left > right) - (left < right);
}

void fsd_pins_gather(struct fsd_pins *pins, uint64_t recent_epoch)
{
    pins->all.count = 0;
    pins->has_writer = false;
    pins->recent_draft_bytes = 0;
    for (uint32_t index = FSI_DAEMON_SLOTS; index < fsi_slots_used(pins->segment); index++) {
        const struct fsi_slot *const slot = &pins->segment->slots[index];
        const uint64_t section = atomic_load(&slot->section);
        const bool writes = (section & EJECTED_WRITER) == EJECTED_WRITER;

        pins->has_writer |= writes;
        for (uint32_t pin = 0; (section & FSI_SECTION_EJECTED) && pin < FSI_PIN_COUNT; pin++)
            add(pins,
                (struct fsd_pin){atomic_load(&slot->pins[pin]), writes,
                                 writes && pin >= FSI_PIN_DRAFT_NODE, section >= recent_epoch});
        for (uint32_t pin = 0;
             (section & EJECTED_WRITER) == FSI_SECTION_EJECTED && pin < FSI_BATCH_PINS; pin++)
            add(pins, (struct fsd_pin){
                          .block = {__atomic_load_n(&slot->batch[pin].units, __ATOMIC_ACQUIRE)},
                          .is_recent = section >= recent_epoch});
        for (uint32_t depth = 0; depth < FSI_VIEW_COUNT; depth++)
            add(pins,
                (struct fsd_pin){.block = atomic_load(&slot->views[depth]),
                                 .is_recent = atomic_load(&slot->view_section) >= recent_epoch});
    }
    if (pins->all.count)
        qsort(pins->all.items, pins->all.count, sizeof *pins->all.items, by_address);
}

static bool passes(const struct fsd_pin *pin, enum fsd_pin_filter filter)
{
    if (filter == FSD_PINS_OF_WRITERS)
        return pin->by_writer;
    if (filter == FSD_PINS_OF_DRAFTS)
        return pin->is_draft;
    return filter == FSD_PINS_ALL || pin->is_recent == (filter == FSD_PINS_RECENT);
}

/* Whether a pinned block starts in [start, start + bytes). */
static bool any_within(const struct fsd_pins *pins, uint64_t start, uint64_t bytes,
                       enum fsd_pin_filter filter)
{
    const struct fsd_pin *const all = pins->all.items;
    size_t low = 0;

    for (size_t high = pins->all.count; low < high;) {
        const size_t middle = (low + high) / 2;

        if (fsi_ref_offset(all[middle].block) < start)
            low = middle + 1;
        else
            high = middle;
    }
    for (; low < pins->all.count && fsi_ref_offset(all[low].block) < start + bytes; low++) {
        if (passes(&all[low], filter))
            return true;
    }
    return false;
}

bool fsd_pins_hold_block(const struct fsd_pins *pins, fsi_ref ref, enum fsd_pin_filter filter)
{
    return pins->all.count &&
           any_within(pins, fsd_block_offset(pins->segment, fsd_block_of(pins->segment, ref)), 1,
                      filter);
}

bool fsd_pins_hold_span(const struct fsd_pins *pins, uint32_t span, enum fsd_pin_filter filter)
{
    const struct fsi_segment *const segment = pins->segment;
    const uint32_t pages = fsd_page_stride(segment, fsi_page_load(segment, span));

    return any_within(pins, fsi_pages_bytes(segment, span), fsi_pages_bytes(segment, pages),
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
