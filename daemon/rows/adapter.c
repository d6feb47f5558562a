#include "daemon/rows/adapter.h"

#include "daemon/index/index.h"
#include "daemon/memory/heartbeat.h"
#include "daemon/task/counts.h"
#include "shm/base/clock.h"
#include "shm/memory/change.h"

/* Index changes that wait for their group to fill. All are for adapter->handle. */
struct group {
    struct fsd_index_change changes[FSD_INDEX_GROUP];
    struct fsi_key keys[FSD_INDEX_GROUP];
    size_t count;
};

void fsd_adapter_init(struct fsd_adapter *adapter, const struct fsd_context *context,
                      struct fsd_expiry *expiry, struct fsd_inliner *inliner)
{
    adapter->context = context;
    adapter->expiry = expiry;
    adapter->inliner = inliner;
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
                         const struct fsi_change *record, bool removes)
{
    if (!fsd_index_of(adapter->handle.engine)->apply)
        return;
    group->keys[group->count] =
        fsi_node_key(fsi_node_at(adapter->context->segment->heap, record->node));
    group->changes[group->count++] =
        (struct fsd_index_change){record->node, removes, record->other};
    if (group->count == FSD_INDEX_GROUP)
        flush(adapter, group);
}

/*
 * Counts an insert. A map is flagged as scattered only after a quarter as many inserts as it has
 * entries, so that laying it out in key order adds little to the cost of each.
 */
static void note_scatter(struct fsi_map *map)
{
    if (++map->scatter >= FSD_ORDER_LEAST_INSERTS && (int64_t)map->scatter * 4 >= map->entries &&
        map->engine == FSI_ENGINE_WIDE && atomic_load(&map->order) == FSI_ORDER_FAIR)
        atomic_store(&map->order, FSI_ORDER_SCATTERED);
}

static void note_delete(const struct fsi_segment *segment, struct fsi_map *map)
{
    map->churn++;
    if (fsd_map_needs_packing(map) && !atomic_load(&segment->header->order_wanted))
        atomic_store(&segment->header->order_wanted, 1);
}

/* A small value that goes from one blob to another of a different size may leave a misfit row. */
static bool may_leave_misfit(const struct fsi_segment *segment, const struct fsi_change *record)
{
    const uint32_t bytes = fsd_block_bytes(segment, record->other);

    return !fsi_is_null(record->blob) && bytes <= 2 * FSI_INLINE_MAX &&
           bytes != fsd_block_bytes(segment, record->blob);
}

static void apply(struct fsd_adapter *adapter, struct group *group, const struct fsi_change *record)
{
    const struct fsi_segment *const segment = adapter->context->segment;
    struct fsd_reclaim *const reclaim = adapter->context->reclaim;
    const uint32_t kind = record->map_and_kind & FSI_CHANGE_KIND_MASK;

    if (kind == FSI_CHANGE_DISCARDED) {
        fsd_retire(reclaim, record->blob);
        return;
    }
    if (!fsi_same(fsi_change_map(record), adapter->handle.ref)) {
        flush(adapter, group);
        fsd_context_open_map(adapter->context, fsi_change_map(record), &adapter->handle);
    }
    struct fsi_map *const map = adapter->handle.map;
    if (map->disposal == FSI_DISPOSAL_ABANDONED)
        return; /* all its blocks are about to be freed */
    if (FSI_UNLIKELY(adapter->handle.is_cache))
        fsd_queues_note(adapter->context->queues, adapter->handle.ref, record->node);

    struct fsd_counts change = {0, 0};
    if (kind != FSI_CHANGE_INSERTED && !FSI_FAULT(LEAK_VALUE))
        change.data_bytes -= fsd_retire(reclaim, record->blob);
    if (kind == FSI_CHANGE_OVERWRITTEN) {
        change.data_bytes += fsd_block_bytes(segment, record->other);
        adapter->inliner->misfits += !adapter->handle.is_cache && may_leave_misfit(segment, record);
    } else if (kind == FSI_CHANGE_INSERTED) {
        change.entries++;
        change.data_bytes += fsd_block_bytes(segment, record->node);
        change.data_bytes += fsd_block_bytes(segment, record->blob);
        change_index(adapter, group, record, false);
        note_scatter(map);
    } else {
        if (record->map_and_kind & FSI_CHANGE_LINKED)
            fsi_list_purge(&adapter->handle,
                           fsi_fingers_for(adapter->context->thread, &adapter->handle),
                           record->node);
        change.entries--;
        /* It leaves the index before this round ends, and so before its grace period begins. */
        if (!FSI_FAULT(LEAK_NODE))
            change.data_bytes -= fsd_retire(reclaim, record->node);
        fsd_forget_node(adapter->expiry, record->node);
        change_index(adapter, group, record, true);
    }
    fsd_counts_add(map, change);
    if (kind == FSI_CHANGE_REMOVED)
        note_delete(segment, map);
    if (record->map_and_kind & FSI_CHANGE_TIMED)
        fsd_expiry_watch(adapter->expiry, adapter->handle.ref, record->node);
    if (record->map_and_kind & FSI_CHANGE_VACATED)
        fsd_inliner_add(adapter->inliner, adapter->handle.ref, record->node);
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

/* This must be inlined: gcc treats a function that only prefetches as pure, and drops the call. */
FSI_INLINE void prefetch_node(const struct fsd_adapter *adapter, const struct fsi_change *record)
{
    /* A plain overwrite in a plain map is the one change record that needs nothing of its node. */
    if ((record->map_and_kind & FSI_CHANGE_BITS) != FSI_CHANGE_OVERWRITTEN ||
        adapter->handle.is_cache)
        __builtin_prefetch(fsi_node_at(adapter->context->segment->heap, record->node)->bytes);
}

/* Drains the rings of the first so many slots. */
static size_t drain(struct fsd_adapter *adapter, uint32_t slots)
{
    struct group group = {.count = 0};
    size_t total = 0;

    /* The last round's map may have been freed, and its block reused for another map. */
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

size_t fsd_adapter_drain(struct fsd_adapter *adapter)
{
    struct fsi_header *const header = adapter->context->segment->header;
    const uint32_t batches = atomic_load(&header->batches_posted);

    if (atomic_load(&header->batches_taken) != batches)
        atomic_store(&header->batches_taken, batches);
    return drain(adapter, fsi_slots_used(adapter->context->segment));
}

void fsd_adapter_drain_own(struct fsd_adapter *adapter)
{
    drain(adapter, FSI_SLOT_ADAPTER + 1);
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
