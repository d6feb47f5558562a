#include "shm/memory/change.h"

#include "shm/memory/refusal.h"

/* Room for the change records of one call, which posts more than one only after losing a race. */
#define RING_SLACK 8U
#define CHANGES_PER_LINE (FSI_CACHE_LINE / sizeof(struct fsi_change))
/*
 * Writers count their change records in the header in batches, before they post them. The daemon
 * applies a change in about a microsecond. So a backlog of MOST_BATCHES, and the batches that
 * writers have begun by then, is milliseconds of work.
 */
#define BATCH_CHANGES 8U
#define MOST_BATCHES 512
/* A writer counts one batch at a time, and further batches for this share of its own backlog. */
#define AHEAD_SHARE 8U
#define LONGEST_WAIT_NS (2 * FSI_SECOND)

/* Waits for the daemon to take change records out of the ring. */
static void await_room(struct fsi_thread *thread, uint32_t taken)
{
    struct fsi_slot *const slot = thread->slot;
    const uint64_t start = fsi_monotonic_ns();

    while (fsi_daemon_silence_ns(thread) < FSI_BRIEF_SILENCE_NS &&
           fsi_monotonic_ns() - start < LONGEST_WAIT_NS) {
        /* The daemon stores `taken` and then reads this flag, so one side sees the other. */
        atomic_store(&slot->ring_awaited, 1);
        if (atomic_load(&slot->taken) != taken)
            break;
        fsi_daemon_await(thread, &slot->taken, taken);
    }
}

static bool open_ring(struct fsi_thread *thread)
{
    struct fsi_ring *const ring = &thread->segment->rings[thread->slot_index];

    /*
     * The daemon sets `rings_barred` and then reads `slots_used`, so one side sees the other. 0
     * bars no ring, since the subtraction then wraps.
     */
    if (atomic_load(&thread->segment->header->rings_barred) - 1 < thread->slot_index ||
        !fsi_segment_commit(ring, sizeof *ring))
        return false;
    thread->ring = ring->changes;
    return true;
}

/* Counts batches that a client is about to begin, and returns how many the daemon has yet to take.
 */
static int32_t count_batches(const struct fsi_thread *thread, uint32_t batches)
{
    struct fsi_header *const header = thread->segment->header;

    if (thread->slot_index < FSI_DAEMON_SLOTS)
        return 0;
    return (int32_t)(atomic_fetch_add(&header->batches_posted, batches) -
                     atomic_load(&header->batches_taken));
}

void fsi_change_prepare_slowly(struct fsi_thread *thread)
{
    struct fsi_slot *const slot = thread->slot;
    const uint32_t posted = atomic_load_explicit(&slot->posted, memory_order_relaxed);
    const uint32_t room = FSI_RING_CHANGES - RING_SLACK;

    if (!thread->ring && !open_ring(thread))
        return;
    uint32_t taken = atomic_load(&slot->taken);
    /* A busy writer counts several batches at once, so that it seldom writes the shared count. */
    const uint32_t own_batches = 1 + (posted - taken) / (BATCH_CHANGES * AHEAD_SHARE);
    const int32_t batches = count_batches(thread, own_batches);
    if (posted - taken >= (thread->is_held_back      ? 1
                           : batches >= MOST_BATCHES ? BATCH_CHANGES
                                                     : room)) {
        await_room(thread, taken);
        taken = atomic_load(&slot->taken);
    }
    thread->is_held_back = false;
    if (posted - taken >= room / 2 || batches >= MOST_BATCHES / 2)
        fsi_daemon_wake(thread->segment->header, FSI_WAKEUP_NAPPING);
    thread->ring_limit =
        taken + (uint32_t)fsi_min(posted - taken + own_batches * BATCH_CHANGES, room);
}

static bool ring_has_room(const struct fsi_thread *thread, uint32_t posted)
{
    if (FSI_LIKELY((int32_t)(thread->ring_limit - posted) > 0))
        return true;
    /* The acquire pairs with the daemon's store of `taken`, made after it copied the records. */
    return thread->ring &&
           posted - atomic_load_explicit(&thread->slot->taken, memory_order_acquire) <
               FSI_RING_CHANGES;
}

__attribute__((cold, noinline)) static void note_garbage(const struct fsi_segment *segment,
                                                         struct fsi_change change_record)
{
    const uint32_t kind = change_record.map_and_kind & FSI_CHANGE_KIND_MASK;

    if (kind == FSI_CHANGE_REMOVED)
        fsi_refusal_note_garbage(segment, change_record.node);
    if (kind != FSI_CHANGE_INSERTED && !fsi_is_null(change_record.blob))
        fsi_refusal_note_garbage(segment, change_record.blob);
}

void fsi_change_post(struct fsi_thread *thread, struct fsi_change change_record)
{
    struct fsi_header *const header = thread->segment->header;
    const uint32_t posted = atomic_load_explicit(&thread->slot->posted, memory_order_relaxed);

    FSI_ASSERT(fsi_thread_may_write(thread));
    if (ring_has_room(thread, posted)) {
        thread->ring[posted % FSI_RING_CHANGES] = change_record;
        fsi_prefetch_to_write(&thread->ring[(posted + CHANGES_PER_LINE) % FSI_RING_CHANGES]);
        /* The release pairs with the daemon's load of `posted`: it never sees half a change record.
         */
        atomic_store_explicit(&thread->slot->posted, posted + 1, memory_order_release);
    } else if (!atomic_load(&header->changes_lost)) {
        atomic_store(&header->changes_lost, 1);
    }
    if (FSI_UNLIKELY(atomic_load_explicit(&header->refusal_until, memory_order_relaxed)))
        note_garbage(thread->segment, change_record);
    /*
     * This needs no fence, since the adapting thread looks at the rings again soon after it sets
     * ASLEEP.
     */
    fsi_daemon_wake(header, FSI_WAKEUP_ASLEEP);
}
