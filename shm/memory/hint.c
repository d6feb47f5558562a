#include "shm/memory/hint.h"

#include "shm/base/clock.h"

/* Room for the hints of one call, which posts more than one only after losing a race. */
#define RING_SLACK 8U
/* Other threads may take the memory that one has waited for. */
#define MEMORY_TRIES 3U
#define SILENCE_NS (250 * FSI_MS)
#define LONGEST_WAIT_NS (2 * FSI_SECOND)

void fsi_bell_ring(struct fsi_header *header, enum fsi_bell depth)
{
    if (atomic_load(&header->bell) >= (uint32_t)depth &&
        atomic_exchange(&header->bell, FSI_BELL_AWAKE) != FSI_BELL_AWAKE)
        fsi_futex_wake(&header->bell);
}

/* True while the daemon has not stirred since a wait for it timed out. */
static bool daemon_is_silent(struct fsi_thread *thread)
{
    if (thread->silent_pulse != atomic_load(&thread->segment->header->pulse))
        thread->daemon_silent = false;
    return thread->daemon_silent;
}

/*
 * Waits for the daemon to bring a counter up to `target`, for longer if it shows signs of life.
 * `awaited`, if any, asks it for a wake-up: it stores the counter and then reads that flag.
 */
static bool await_counter(struct fsi_thread *thread, _Atomic uint32_t *counter, uint32_t target,
                          _Atomic uint32_t *awaited)
{
    struct fsi_header *const header = thread->segment->header;
    const uint64_t start = fsi_monotonic_ns();
    uint64_t stirred = start;

    thread->silent_pulse = atomic_load(&header->pulse);
    /*
     * This wakes the daemon even if the bell says AWAKE: a client may have set that and died before
     * its wake-up.
     */
    atomic_store(&header->bell, FSI_BELL_AWAKE);
    fsi_futex_wake(&header->bell);
    for (uint64_t now = start; now - stirred < SILENCE_NS && now - start < LONGEST_WAIT_NS;) {
        if (awaited)
            atomic_store(awaited, 1);
        const uint32_t seen = atomic_load(counter);
        if ((int32_t)(seen - target) >= 0)
            return true;
        fsi_futex_wait(counter, seen, SILENCE_NS / 4);

        const uint32_t pulse = atomic_load(&header->pulse);
        now = fsi_monotonic_ns();
        if (pulse != thread->silent_pulse)
            stirred = now;
        thread->silent_pulse = pulse;
    }
    thread->daemon_silent = true;
    return (int32_t)(atomic_load(counter) - target) >= 0;
}

static bool open_workspace(struct fsi_thread *thread)
{
    struct fsi_workspace *const workspace = &thread->segment->workspaces[thread->slot_index];

    if (!fsi_segment_commit(workspace, sizeof *workspace))
        return false;
    thread->ring = workspace->ring;
    thread->spans = workspace->spans;
    return true;
}

void fsi_hint_prepare_slowly(struct fsi_thread *thread)
{
    struct fsi_slot *const slot = thread->slot;
    const uint32_t posted = atomic_load_explicit(&slot->posted, memory_order_relaxed);

    if (!thread->ring && !open_workspace(thread))
        return;
    uint32_t taken = atomic_load(&slot->taken);
    if (posted - taken >= FSI_RING_HINTS - RING_SLACK && !daemon_is_silent(thread)) {
        await_counter(thread, &slot->taken, taken + 1, &slot->ring_awaited);
        taken = atomic_load(&slot->taken);
    }
    if (posted - taken < FSI_RING_HINTS / 2) {
        thread->ring_limit = taken + FSI_RING_HINTS / 2;
    } else {
        fsi_bell_ring(thread->segment->header, FSI_BELL_NAPPING);
        thread->ring_limit = taken + FSI_RING_HINTS - RING_SLACK;
    }
}

static bool ring_has_room(const struct fsi_thread *thread, uint32_t posted)
{
    if (FSI_LIKELY((int32_t)(thread->ring_limit - posted) > 0))
        return true;
    /* The acquire pairs with the daemon's store of `taken`, made after it copied the hints. */
    return thread->ring &&
           posted - atomic_load_explicit(&thread->slot->taken, memory_order_acquire) <
               FSI_RING_HINTS;
}

void fsi_hint_post(struct fsi_thread *thread, struct fsi_hint hint)
{
    struct fsi_header *const header = thread->segment->header;
    const uint32_t posted = atomic_load_explicit(&thread->slot->posted, memory_order_relaxed);

    FSI_ASSERT(fsi_thread_may_write(thread));
    if (ring_has_room(thread, posted)) {
        thread->ring[posted % FSI_RING_HINTS] = hint;
        /* The release pairs with the daemon's load of `posted`: it never sees half a hint. */
        atomic_store_explicit(&thread->slot->posted, posted + 1, memory_order_release);
    } else if (!atomic_load(&header->hints_lost)) {
        atomic_store(&header->hints_lost, 1);
    }
    /*
     * This needs no fence, since the adapting thread looks at the rings again soon after it sets
     * ASLEEP.
     */
    fsi_bell_ring(header, FSI_BELL_ASLEEP);
}

void fsi_hint_discard(struct fsi_thread *thread, fsi_ref block)
{
    if (!fsi_is_null(block))
        fsi_hint_post(thread,
                      (struct fsi_hint){.map_and_kind = FSI_HINT_DISCARDED, .removed = block});
}

bool fsi_hint_await_memory(struct fsi_thread *thread, uint32_t failures)
{
    struct fsi_header *const header = thread->segment->header;

    FSI_ASSERT(!atomic_load(&thread->slot->section));
    if (failures > MEMORY_TRIES)
        return false;
    const uint32_t ticket = atomic_fetch_add(&header->memory_asked, 1) + 1;
    return !daemon_is_silent(thread) &&
           await_counter(thread, &header->memory_answered, ticket, NULL);
}
