#include "shm/memory/thread.h"

#include <string.h>

void fsi_thread_init(struct fsi_thread *thread, const struct fsi_segment *segment,
                     uint32_t slot_index)
{
    struct fsi_slot *const slot = &segment->slots[slot_index];
    *thread = (struct fsi_thread){
        .segment = segment,
        .slot = slot,
        .slot_index = slot_index,
        .page_limit =
            slot_index < FSI_DAEMON_SLOTS ? segment->page_count : fsi_client_pages(segment),
        .ring_limit = atomic_load(&slot->posted),
        .shard = segment->shards,
        .random = ((uint64_t)slot_index << 32 | atomic_load(&slot->posted)) * 0x9e3779b97f4a7c15U,
    };
}

bool fsi_thread_claim(struct fsi_thread *thread, const struct fsi_segment *segment,
                      uint32_t attachment)
{
    for (uint32_t index = FSI_DAEMON_SLOTS; index < segment->slot_count; index++) {
        _Atomic uint32_t *const owner = &segment->slots[index].owner;
        uint32_t none = 0;

        if (atomic_load_explicit(owner, memory_order_relaxed) != 0)
            continue;
        /*
         * The daemon looks only at slots below this mark, so it is raised before the slot is taken.
         */
        fsi_raise_to(&segment->header->slots_used, index + 1);
        if (atomic_compare_exchange_strong(owner, &none, attachment + 1)) {
            fsi_thread_init(thread, segment, index);
            return true;
        }
    }
    return false;
}

void fsi_slot_clear(struct fsi_slot *slot)
{
    atomic_store(&slot->linking, 0);
    fsi_section_leave(slot);
    for (uint32_t depth = 0; depth < FSI_VIEW_COUNT; depth++)
        atomic_store(&slot->views[depth], FSI_NULL);
    atomic_store(&slot->view_section, 0);
    memset(slot->batch, 0, sizeof slot->batch);
    atomic_store(&slot->ejections, 0);
    atomic_store(&slot->request, 0);
    for (uint32_t index = 0; index < FSI_KEPT_COUNT; index++)
        atomic_store(&slot->kept[index], FSI_NULL);
    atomic_store(&slot->owner, 0);
}
