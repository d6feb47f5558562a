#include "daemon/collection/horizon.h"

#include "shm/index/wide/shortcut.h"

/*
 * A writer names its node before its last look at its flag. So one that names none has posted its
 * hint, or will not link. One that does has pinned the node and the map.
 */
void fsd_horizon_renew_notices(const struct fsd_horizon *horizon)
{
    const struct fsi_segment *const segment = horizon->tools->segment;
    struct fsi_handle handle;

    if (!horizon->tools->reclaim->pins.has_writer)
        return;
    for (uint32_t index = FSI_DAEMON_SLOTS; index < fsi_slots_used(segment); index++) {
        const uint64_t linking = atomic_load(&segment->slots[index].linking);

        if (!linking)
            continue;
        fsd_tools_open_map(horizon->tools, fsi_ref_in(linking >> 32), &handle);
        if (atomic_load(&handle.map->dropped))
            continue;
        const struct fsi_key key = fsi_node_key(fsi_node_at(segment->heap, fsi_ref_in(linking)));
        fsi_shortcut_give_notice(&handle, fsi_key_hash(&handle, &key));
    }
}

static void move_to(struct fsi_header *header, uint64_t epoch)
{
    if (atomic_load(&header->horizon) < fsi_notice_at(epoch))
        atomic_store(&header->horizon, fsi_notice_at(epoch));
}

void fsd_horizon_step(struct fsd_horizon *horizon, bool has_passed, uint64_t hints)
{
    const struct fsd_collector *const collector = horizon->collector;
    struct fsi_header *const header = horizon->tools->segment->header;
    const uint64_t epoch = atomic_load(&header->epoch);
    const bool has_loss = fsd_collector_pending(collector, FSD_CAUSE_DEATH | FSD_CAUSE_LOSS);

    if (collector->last.number >= horizon->collection)
        move_to(header, horizon->swept_epoch);
    if (has_passed && collector->phase == FSD_COLLECTOR_ROLLED) {
        horizon->collection = collector->current.number;
        horizon->swept_epoch = epoch;
    }
    if (has_passed && !has_loss)
        move_to(header, epoch);

    /* The daemon's other notices come with a retirement, which brings a grace period anyway. */
    if (hints != horizon->hints || collector->phase != FSD_COLLECTOR_IDLE)
        horizon->noted_epoch = epoch;
    horizon->hints = hints;
    if (horizon->noted_epoch == epoch)
        fsd_reclaim_schedule(horizon->tools->reclaim);
}
