#include "shm/data/waiters.h"

#include "shm/data/hash.h"

#define ENLISTED_ONCE (UINT64_C(1) << 32)
#define MAP_BITS (~(uint64_t)UINT32_MAX)

_Static_assert(FSI_WATCHES <= 1U << 15,
               "the low 15 bits of a topic choose its watch, and the next 15 its bits there");

/* The serial is mixed into the hash, so that one key in many maps does not crowd one watch. */
static fsi_topic topic_of(const struct fsi_handle *handle, uint32_t flag, uint64_t key_hash)
{
    const uint64_t serial = handle->map->serial;

    return (fsi_topic){serial << 32 | flag |
                       (key_hash ^ serial * FSI_GOLDEN >> 32) % FSI_TOPIC_KEY};
}

static _Atomic uint64_t *watch_of(const struct fsi_segment *segment, uint64_t topic)
{
    return &segment->watches[topic % FSI_WATCHES];
}

static uint64_t watch_bits(uint64_t topic)
{
    return 1U << (topic >> 15 & 31) | 1U << (topic >> 20 & 31) | 1U << (topic >> 25 & 31);
}

static struct fsi_waiter *waiter_of(const struct fsi_thread *thread)
{
    return &thread->segment->waiters[thread->slot_index];
}

/* The futex is the topic's low half, which is 0 only if the whole topic is 0. */
static _Atomic uint32_t *futex_of(struct fsi_waiter *waiter)
{
    return (_Atomic uint32_t *)&waiter->topic;
}

/*
 * A waiter writes its topic, the watch and the map's flag, and a writer reads them in the opposite
 * order. These accesses are sequentially consistent, as are the writer's swap and the waiter's next
 * lookup. So if a writer misses any of the three, that lookup sees the writer's change.
 */
fsi_topic fsi_waiter_enlist(struct fsi_thread *thread, const struct fsi_handle *handle,
                            const struct fsi_key *key)
{
    FSI_ASSERT(fsi_is_protected(handle->ref));
    _Atomic uint32_t *const awaited = &fsi_map_to_write(handle->segment, handle->ref)->awaited;
    const uint32_t flag = key ? FSI_AWAITED_KEYS : FSI_AWAITED_ROWS;
    const fsi_topic topic = key ? topic_of(handle, FSI_TOPIC_KEY, fsi_hash(handle->hash_seed, key))
                                : topic_of(handle, FSI_TOPIC_ROW, 0);
    _Atomic uint64_t *const watch = watch_of(handle->segment, topic.bits);

    if (!key && !thread->wants_row_since)
        thread->wants_row_since = fsi_segment_now(handle->segment);
    atomic_store_explicit(&waiter_of(thread)->since, thread->wants_row_since, memory_order_relaxed);
    atomic_store(&waiter_of(thread)->topic, topic.bits);
    uint64_t seen = atomic_load(watch);
    while (!atomic_compare_exchange_weak(watch, &seen,
                                         (seen + ENLISTED_ONCE) | watch_bits(topic.bits)))
        continue;
    if (!(atomic_load(awaited) & flag))
        atomic_fetch_or(awaited, flag);
    return topic;
}

bool fsi_waiter_sleep(const struct fsi_thread *thread, fsi_topic topic, uint64_t timeout_ns)
{
    return fsi_futex_wait(futex_of(waiter_of(thread)), (uint32_t)topic.bits, timeout_ns);
}

bool fsi_waiter_withdraw(const struct fsi_thread *thread)
{
    return !atomic_exchange(&waiter_of(thread)->topic, 0);
}

/* Wakes a waiter that still has this topic. Returns false if it has another, or was not asleep. */
static bool wake(struct fsi_waiter *waiter, uint64_t topic)
{
    return atomic_compare_exchange_strong(&waiter->topic, &topic, 0) &&
           fsi_futex_wake_some(futex_of(waiter), 1);
}

/* Wakes each waiter whose topic agrees with `wanted` in the bits of the mask. */
static void wake_each(const struct fsi_segment *segment, uint64_t wanted, uint64_t mask)
{
    for (uint32_t index = FSI_DAEMON_SLOTS, end = fsi_slots_used(segment); index < end; index++) {
        const uint64_t topic = atomic_load(&segment->waiters[index].topic);

        if (topic && !((topic ^ wanted) & mask))
            wake(&segment->waiters[index], topic);
    }
}

/* The waiter with this topic that has wanted a row for longest, or NULL. */
static struct fsi_waiter *first_in_line(const struct fsi_segment *segment, uint64_t topic)
{
    struct fsi_waiter *first = NULL;
    uint64_t earliest = UINT64_MAX;

    for (uint32_t index = FSI_DAEMON_SLOTS, end = fsi_slots_used(segment); index < end; index++) {
        struct fsi_waiter *const waiter = &segment->waiters[index];

        if (atomic_load(&waiter->topic) != topic)
            continue;
        const uint64_t since = atomic_load_explicit(&waiter->since, memory_order_relaxed);
        if (since <= earliest) {
            first = waiter;
            earliest = since;
        }
    }
    return first;
}

/* Clears the bits that no waiter needs, unless the watch has changed since it was `seen`. */
static void tidy_watch(const struct fsi_segment *segment, _Atomic uint64_t *watch, uint64_t seen)
{
    uint64_t kept = seen / ENLISTED_ONCE * ENLISTED_ONCE;

    for (uint32_t index = FSI_DAEMON_SLOTS, end = fsi_slots_used(segment); index < end; index++) {
        const uint64_t topic = atomic_load(&segment->waiters[index].topic);

        if (watch_of(segment, topic) == watch && topic)
            kept |= watch_bits(topic);
    }
    if (kept != seen)
        atomic_compare_exchange_strong(watch, &seen, kept);
}

/*
 * Wakes the first waiter in line for a row. If that one was not asleep, it may have been killed or
 * stopped, so the next is woken too. The number of tries is bounded, because running waiters can
 * enlist again as fast as they are woken. That is safe: each failed try has either reached a living
 * waiter, or removed a dead one from the table.
 */
static void wake_for_row(const struct fsi_segment *segment, uint64_t topic)
{
    for (uint32_t tries = fsi_slots_used(segment); tries > 0; tries--) {
        struct fsi_waiter *const first = first_in_line(segment, topic);

        if (!first || wake(first, topic))
            return;
    }
}

static void wake_watched(const struct fsi_segment *segment, uint64_t topic, uint64_t seen)
{
    if (topic & FSI_TOPIC_ROW)
        wake_for_row(segment, topic);
    else
        wake_each(segment, topic, UINT64_MAX);
    tidy_watch(segment, watch_of(segment, topic), seen);
}

void fsi_waiters_wake(const struct fsi_segment *segment, fsi_topic topic)
{
    const uint64_t seen = atomic_load(watch_of(segment, topic.bits));

    if (FSI_UNLIKELY(!(watch_bits(topic.bits) & ~seen)))
        wake_watched(segment, topic.bits, seen);
}

void fsi_waiters_wake_map(const struct fsi_segment *segment, uint64_t serial)
{
    wake_each(segment, serial << 32, MAP_BITS);
}

void fsi_waiters_wake_all(const struct fsi_segment *segment)
{
    wake_each(segment, 0, 0);
}

void fsi_waiters_tell_slowly(const struct fsi_handle *handle, const struct fsi_key *key,
                             uint64_t hash, uint32_t awaited)
{
    if (awaited & FSI_AWAITED_KEYS)
        fsi_waiters_wake(handle->segment, topic_of(handle, FSI_TOPIC_KEY,
                                                   hash ? hash : fsi_hash(handle->hash_seed, key)));
    if (awaited & FSI_AWAITED_ROWS)
        fsi_waiters_wake(handle->segment, topic_of(handle, FSI_TOPIC_ROW, 0));
}
