#include "daemon/chores/adapter.h"

#include "daemon/chores/tally.h"
#include "daemon/index/index.h"
#include "daemon/memory/pulse.h"
#include "shm/base/clock.h"
#include "shm/memory/hint.h"

/* Fewer nodes stay in the cache, wherever they lie. */
#define LEAST_SCATTER 32768U

/* Index changes that wait for their group to fill. All are for adapter->handle. */
struct group {
    struct fsd_index_change changes[FSD_INDEX_GROUP];
    struct fsi_key keys[FSD_INDEX_GROUP];
    size_t count;
};

void fsd_adapter_init(struct fsd_adapter *adapter, const struct fsd_tools *tools,
                      struct fsd_expiry *expiry, struct fsd_inliner *inliner,
                      struct fsd_packer *packer)
{
    adapter->tools = tools;
    adapter->expiry = expiry;
    adapter->inliner = inliner;
    adapter->packer = packer;
    adapter->applied = 0;
}

static void flush(struct fsd_adapter *adapter, struct group *group)
{
    if (group->count)
        fsd_index_of(adapter->handle.engine)
            ->apply(adapter->tools->supply, &adapter->handle, group->changes, group->keys,
                    group->count);
    group->count = 0;
}

static void change_index(struct fsd_adapter *adapter, struct group *group,
                         const struct fsi_hint *hint, bool removes)
{
    if (!fsd_index_of(adapter->handle.engine)->apply)
        return;
    group->keys[group->count] =
        fsi_node_key(fsi_node_at(adapter->tools->segment->heap, hint->node));
    group->changes[group->count++] = (struct fsd_index_change){hint->node, removes, hint->other};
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

static void apply(struct fsd_adapter *adapter, struct group *group, const struct fsi_hint *hint)
{
    const struct fsi_segment *const segment = adapter->tools->segment;
    struct fsd_reclaim *const reclaim = adapter->tools->reclaim;
    const uint32_t kind = hint->map_and_kind & FSI_HINT_KIND_MASK;

    if (kind == FSI_HINT_DISCARDED) {
        fsd_retire(reclaim, hint->blob);
        return;
    }
    if (!fsi_same(fsi_hint_map(hint), adapter->handle.ref)) {
        flush(adapter, group);
        fsd_tools_open_map(adapter->tools, fsi_hint_map(hint), &adapter->handle);
    }
    struct fsi_map *const map = adapter->handle.map;
    if (map->disposal == FSI_DISPOSAL_ABANDONED)
        return; /* all its blocks are about to be freed */
    if (FSI_UNLIKELY(adapter->handle.is_cache))
        fsd_queues_note(adapter->tools->queues, adapter->handle.ref, hint->node);

    struct fsd_tally change = {0, 0};
    if (kind != FSI_HINT_INSERTED)
        change.data_bytes -= fsd_retire(reclaim, hint->blob);
    if (kind == FSI_HINT_CHANGED) {
        change.data_bytes += fsd_block_bytes(segment, hint->other);
    } else if (kind == FSI_HINT_INSERTED) {
        change.entries++;
        change.data_bytes += fsd_block_bytes(segment, hint->node);
        change.data_bytes += fsd_block_bytes(segment, hint->blob);
        change_index(adapter, group, hint, false);
        note_scatter(map);
    } else {
        if (hint->map_and_kind & FSI_HINT_LINKED)
            fsi_list_purge(&adapter->handle,
                           fsi_fingers_for(adapter->tools->thread, &adapter->handle), hint->node);
        change.entries--;
        /* It leaves the index before this round ends, and so before its grace period begins. */
        change.data_bytes -= fsd_retire(reclaim, hint->node);
        fsd_forget_node(adapter->expiry, hint->node);
        change_index(adapter, group, hint, true);
    }
    fsd_tally_add(map, change);
    if (kind == FSI_HINT_REMOVED)
        fsd_packer_note_delete(adapter->packer, map);
    if (hint->map_and_kind & FSI_HINT_TIMED)
        fsd_expiry_watch(adapter->expiry, adapter->handle.ref, hint->node);
    if (hint->map_and_kind & FSI_HINT_VACATED)
        fsd_inliner_add(adapter->inliner, adapter->handle.ref, hint->node);
}

/*
 * Copies a ring's hints out, and marks them taken before any is applied. If the daemon dies, hints
 * are then lost, which the collector makes up for. The other order would retire a block twice.
 */
static uint32_t take(struct fsd_adapter *adapter, uint32_t index)
{
    struct fsi_slot *const slot = &adapter->tools->segment->slots[index];
    const struct fsi_hint *const ring = adapter->tools->segment->rings[index].hints;
    const uint32_t taken = atomic_load_explicit(&slot->taken, memory_order_relaxed);
    const uint32_t count = (uint32_t)fsi_min(atomic_load(&slot->posted) - taken, FSI_RING_HINTS);

    for (uint32_t i = 0; i < count; i++)
        adapter->hints[i] = ring[(taken + i) % FSI_RING_HINTS];
    if (count)
        atomic_store(&slot->taken, taken + count);
    if (atomic_load(&slot->ring_awaited) && atomic_exchange(&slot->ring_awaited, 0))
        fsi_futex_wake(&slot->taken);
    return count;
}

/* Inline by force: gcc takes a function that only prefetches for pure, and drops the call. */
FSI_INLINE void prefetch_node(const struct fsd_adapter *adapter, const struct fsi_hint *hint)
{
    /* A plain overwrite in a plain map is the one hint that needs nothing of its node. */
    if ((hint->map_and_kind & FSI_HINT_BITS) != FSI_HINT_CHANGED || adapter->handle.is_cache)
        __builtin_prefetch(fsi_node_at(adapter->tools->segment->heap, hint->node)->bytes);
}

size_t fsd_adapter_drain(struct fsd_adapter *adapter, uint32_t slots)
{
    struct group group = {.count = 0};
    size_t total = 0;

    /* The last round's map may be gone, and its block another map's. */
    adapter->handle.ref = FSI_NULL;
    for (uint32_t index = 0; index < slots; index++) {
        const uint32_t count = take(adapter, index);

        fsd_pulse(adapter->tools->segment);
        for (uint32_t i = 0; i < fsi_min(count, FSD_INDEX_GROUP); i++)
            prefetch_node(adapter, &adapter->hints[i]);
        for (uint32_t i = 0; i < count; i++) {
            if (i + FSD_INDEX_GROUP < count)
                prefetch_node(adapter, &adapter->hints[i + FSD_INDEX_GROUP]);
            apply(adapter, &group, &adapter->hints[i]);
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
