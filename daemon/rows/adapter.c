#include "daemon/rows/adapter.h"

#include "daemon/index/index.h"
#include "daemon/memory/heartbeat.h"
#include "daemon/task/counts.h"
#include "shm/base/clock.h"
#include "shm/memory/change.h"

/* Fewer nodes stay in the cache, wherever they lie. */
#define LEAST_SCATTER 32768U

/* Index changes that wait for their group to fill. All are for adapter->handle. */
struct group {
    struct fsd_index_change changes[FSD_INDEX_GROUP];
    struct fsi_key keys[FSD_INDEX_GROUP];
    size_t count;
};

void fsd_adapter_init(struct fsd_adapter *adapter, const struct fsd_context *context,
                      struct fsd_expiry *expiry, struct fsd_inliner *inliner,
                      struct fsd_packer *packer)
{
    adapter->context = context;
    adapter->expiry = expiry;
    adapter->inliner = inliner;
    adapter->packer = packer;
    adapter->applied = 0;
}

static void flush(struct fsd_adapter *adapter, struct group *group)
{
    if (group->count)
        fsd_index_of(adapter->handle.engine)
            ->apply(adapter->context->allocator, &adapter->handle, group->changes, group->keys,
                    group->count);
    group->count = 0;
}

static void change_index(struct fsd_adapter *adapter, struct group *group,
                         const struct fsi_change *change_record, bool removes)
{
    if (!fsd_index_of(adapter->handle.engine)->apply)
        return;
    group->keys[group->count] =
        fsi_node_key(fsi_node_at(adapter->context->segment->heap, change_record->node));
    group->changes[group->count++] =
        (struct fsd_index_change){change_record->node, removes, change_record->other};
    if (group->count == FSD_INDEX_GROUP)
        flush(adapter, group);
}

/* Waiting for a quarter as many inserts as there are entries keeps arranging cheap for each. */
static void note_scatter(struct fsi_map *map)
{
    if (++map->scatter >= LEAST_SCATTER && (int64_t)map->scatter * 4 >= map->entries &&
        map->engine == FSI_ENGINE_WIDE && atomic_load(&map->order) == FSI_ORDER_FAIR)
        atomic_store(&map->order, FSI_ORDER_SCATTERED);
}

static void apply(struct fsd_adapter *adapter, struct group *group,
                  const struct fsi_change *change_record)
{
    const struct fsi_segment *const segment = adapter->context->segment;
    struct fsd_reclaim *const reclaim = adapter->context->reclaim;
    const uint32_t kind = change_record->map_and_kind & FSI_CHANGE_KIND_MASK;

    if (kind == FSI_CHANGE_DISCARDED) {
        fsd_retire(reclaim, change_record->blob);
        return;
    }
    if (!fsi_same(fsi_change_map(change_record), adapter->handle.ref)) {
        flush(adapter, group);
        fsd_context_open_map(adapter->context, fsi_change_map(change_record), &adapter->handle);
    }
    struct fsi_map *const map = adapter->handle.map;
    if (map->disposal == FSI_DISPOSAL_ABANDONED)
        return; /* all its blocks are about to be freed */
    if (FSI_UNLIKELY(adapter->handle.is_cache))
        fsd_queues_note(adapter->context->queues, adapter->handle.ref, change_record->node);

    struct fsd_counts change = {0, 0};
    if (kind != FSI_CHANGE_INSERTED && !FSI_FAULT(LEAK_VALUE))
        change.data_bytes -= fsd_retire(reclaim, change_record->blob);
    if (kind == FSI_CHANGE_OVERWRITTEN) {
        change.data_bytes += fsd_block_bytes(segment, change_record->other);
    } else if (kind == FSI_CHANGE_INSERTED) {
        change.entries++;
        change.data_bytes += fsd_block_bytes(segment, change_record->node);
        change.data_bytes += fsd_block_bytes(segment, change_record->blob);
        change_index(adapter, group, change_record, false);
        note_scatter(map);
    } else {
        if (change_record->map_and_kind & FSI_CHANGE_LINKED)
            fsi_list_purge(&adapter->handle,
                           fsi_fingers_for(adapter->context->thread, &adapter->handle),
                           change_record->node);
        change.entries--;
        /* It leaves the index before this round ends, and so before its grace period begins. */
        if (!FSI_FAULT(LEAK_NODE))
            change.data_bytes -= fsd_retire(reclaim, change_record->node);
        fsd_forget_node(adapter->expiry, change_record->node);
        change_index(adapter, group, change_record, true);
    }
    fsd_counts_add(map, change);
    if (kind == FSI_CHANGE_REMOVED)
        fsd_packer_note_delete(adapter->packer, map);
    if (change_record->map_and_kind & FSI_CHANGE_TIMED)
        fsd_expiry_watch(adapter->expiry, adapter->handle.ref, change_record->node);
    if (change_record->map_and_kind & FSI_CHANGE_VACATED)
        fsd_inliner_add(adapter->inliner, adapter->handle.ref, change_record->node);
}

/*
 * Copies a ring's change records out, and marks them taken before any is applied. If the daemon
 * dies, change records are then lost, which the collector makes up for. The other order would
 * retire a block twice.
 */
static uint32_t take(struct fsd_adapter *adapter, uint32_t index)
{
    struct fsi_slot *const slot = &adapter->context->segment->slots[index];
    const struct fsi_change *const ring = adapter->context->segment->rings[index].changes;
    const uint32_t taken = atomic_load_explicit(&slot->taken, memory_order_relaxed);
    const uint32_t count = (uint32_t)fsi_min(atomic_load(&slot->posted) - taken, FSI_RING_CHANGES);

    for (uint32_t i = 0; i < count; i++)
        adapter->changes[i] = ring[(taken + i) % FSI_RING_CHANGES];
    if (count)
        atomic_store(&slot->taken, taken + count);
    if (atomic_load(&slot->ring_awaited) && atomic_exchange(&slot->ring_awaited, 0))
        fsi_futex_wake(&slot->taken);
    return count;
}

/* Inline by force: gcc takes a function that only prefetches for pure, and drops the call. */
FSI_INLINE void prefetch_node(const struct fsd_adapter *adapter,
                              const struct fsi_change *change_record)
{
    /* A plain overwrite in a plain map is the one change record that needs nothing of its node. */
    if ((change_record->map_and_kind & FSI_CHANGE_BITS) != FSI_CHANGE_OVERWRITTEN ||
        adapter->handle.is_cache)
        __builtin_prefetch(
            fsi_node_at(adapter->context->segment->heap, change_record->node)->bytes);
}

size_t fsd_adapter_drain(struct fsd_adapter *adapter, uint32_t slots)
{
    struct group group = {.count = 0};
    size_t total = 0;

    /* The last round's map may be gone, and its block another map's. */
    adapter->handle.ref = FSI_NULL;
    for (uint32_t index = 0; index < slots; index++) {
        const uint32_t count = take(adapter, index);

        fsd_heartbeat(adapter->context->segment);
        for (uint32_t i = 0; i < fsi_min(count, FSD_INDEX_GROUP); i++)
            prefetch_node(adapter, &adapter->changes[i]);
        for (uint32_t i = 0; i < count; i++) {
            if (i + FSD_INDEX_GROUP < count)
                prefetch_node(adapter, &adapter->changes[i + FSD_INDEX_GROUP]);
            apply(adapter, &group, &adapter->changes[i]);
        }
        total += count;
    }
    flush(adapter, &group);
    adapter->applied += total;
    return total;
}

void fsd_adapter_expire_until(struct fsd_adapter *adapter, uint64_t time)
{
    for (bool more = true; more;) {
        more = fsd_expiry_hurry(adapter->expiry, time);
        fsd_adapter_drain(adapter, FSI_SLOT_ADAPTER + 1);
    }
}

uint64_t fsd_adapter_backlog(const struct fsi_segment *segment)
{
    uint64_t backlog = 0;

    for (uint32_t index = 0; index < fsi_slots_used(segment); index++) {
        const struct fsi_slot *const slot = &segment->slots[index];
        backlog += atomic_load(&slot->posted) - atomic_load(&slot->taken);
    }
    return backlog;
}

bool fsd_adapter_is_awaited(const struct fsi_segment *segment)
{
    for (uint32_t index = 0; index < fsi_slots_used(segment); index++) {
        if (atomic_load(&segment->slots[index].ring_awaited))
            return true;
    }
    return false;
}
