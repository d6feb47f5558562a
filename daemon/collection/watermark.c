#include "daemon/collection/watermark.h"

#include "shm/index/wide/hash_index.h"

/*
 * A writer stores its node in `linking` before it last checks for ejection. So an ejected writer
 * whose `linking` is 0 has posted its change record, or will not link the node. Any other has
 * protected the node and the map.
 */
void fsd_watermark_renew_marks(const struct fsd_watermark *watermark)
{
    const struct fsi_segment *const segment = watermark->context->segment;
    struct fsi_handle handle;

    if (!watermark->context->reclaim->hazards.has_writer)
        return;
    for (uint32_t index = FSI_DAEMON_SLOTS; index < fsi_slots_used(segment); index++) {
        const uint64_t linking = atomic_load(&segment->slots[index].linking);

        if (!linking || FSI_FAULT(SKIP_MARK_RENEWAL))
            continue;
        fsd_context_open_map(watermark->context, fsi_ref_in(linking >> 32), &handle);
        if (atomic_load(&handle.map->dropped))
            continue;
        const struct fsi_key key = fsi_node_key(fsi_node_at(segment->heap, fsi_ref_in(linking)));
        fsi_hash_index_mark_pending(&handle, fsi_key_hash(&handle, &key));
    }
}

static void move_to(struct fsi_header *header, uint64_t epoch)
{
    if (atomic_load(&header->watermark) < fsi_pending_mark_at(epoch))
        atomic_store(&header->watermark, fsi_pending_mark_at(epoch));
}

void fsd_watermark_step(struct fsd_watermark *watermark, bool has_passed, uint64_t changes)
{
    const struct fsd_collector *const collector = watermark->collector;
    struct fsi_header *const header = watermark->context->segment->header;
    const uint64_t epoch = atomic_load(&header->epoch);
    const bool has_loss = fsd_collector_pending(
        collector, (FSI_FAULT(WATERMARK_IGNORES_DEATH) ? 0 : FSD_CAUSE_DEATH) |
                       (FSI_FAULT(WATERMARK_IGNORES_LOSS) ? 0 : FSD_CAUSE_LOSS));

    if (collector->last.number >= watermark->collection)
        move_to(header, watermark->swept_epoch);
    if (has_passed && collector->phase == FSD_COLLECTOR_BITMAP_TAKEN) {
        watermark->collection = collector->current.number;
        watermark->swept_epoch = epoch;
    }
    if (has_passed && !has_loss)
        move_to(header, epoch);

    /*
     * Schedule a grace period if marks may have been set in this epoch. The daemon's other pending
     * marks come with a retirement, which causes one anyway.
     */
    if (changes != watermark->changes || collector->phase != FSD_COLLECTOR_IDLE)
        watermark->noted_epoch = epoch;
    watermark->changes = changes;
    if (watermark->noted_epoch == epoch)
        fsd_reclaim_schedule(watermark->context->reclaim);
}
