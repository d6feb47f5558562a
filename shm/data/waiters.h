/*
 * Threads that sleep until a key changes, or until a map has a row.
 *
 * What a thread waits for is its topic: a map, and the hash of one key or "any row". Each slot has
 * a record in the segment's table of waiters. A waiter enlists by writing its topic there, looks at
 * the map once more, and sleeps on the record. A writer makes its swap, and then searches the table
 * for its own topic. So one of the two sees the other. The writer clears the topic of each waiter
 * that it wakes, so nobody is woken twice, and a waiter that was killed costs one wake-up.
 *
 * Two filters spare most writers the search. A map has flags for whether anyone has ever waited in
 * it. Then the topic chooses one of the segment's watches, each of which is a Bloom filter:
 *
 *   63                           32 31                            0
 *   +------------------------------+------------------------------+
 *   | how often anyone has enlisted| three bits for each topic    |
 *   +------------------------------+------------------------------+
 *
 * A waiter sets its bits after it has written its topic. A writer that has searched the table keeps
 * only the bits of the waiters that it saw, unless the count shows that another has come meanwhile.
 *
 * A change of a key wakes all who wait for it. A row wakes only the waiter that has gone longest
 * without one, unless that one is not asleep: it may have been stopped, so the next is woken too.
 * If a waiter leaves without looking for the row, it wakes the next in its place.
 *
 * A thread may be killed between its swap and the wake-up, or just after it was woken. Waiters make
 * up for that by looking again every FSI_LOOK_AGAIN_NS. tests/crash/watch.pml models the rest.
 */
#ifndef FSD_SHM_DATA_WAITERS_H
#define FSD_SHM_DATA_WAITERS_H

#include "shm/base/clock.h"
#include "shm/data/map.h"

#define FSI_LOOK_AGAIN_NS (250 * FSI_MS)

/* A topic has the low 32 bits of the map's serial, then one of these flags and 30 bits of hash. */
typedef struct {
    uint64_t bits;
} fsi_topic;

#define FSI_TOPIC_KEY (1U << 30)
#define FSI_TOPIC_ROW (1U << 31)

/*
 * Enlists the thread to wait for a change of the key, or for any row if the key is NULL. The caller
 * must be inside a section.
 */
fsi_topic fsi_waiter_enlist(struct fsi_thread *thread, const struct fsi_handle *handle,
                            const struct fsi_key *key);

/* The functions from here up to fsi_waiters_tell() can be called outside a section. */

/*
 * Sleeps, unless a writer has already woken the thread. Returns false if a signal handler
 * interrupted the sleep.
 */
bool fsi_waiter_sleep(const struct fsi_thread *thread, fsi_topic topic, uint64_t timeout_ns);

/* Ends the thread's enlistment. Returns true if a writer had woken it. */
bool fsi_waiter_withdraw(const struct fsi_thread *thread);

/* Wakes all who wait for the topic's key, or the first in line for its row. */
void fsi_waiters_wake(const struct fsi_segment *segment, fsi_topic topic);

/* Wakes all who wait in the map with that serial, or all in the store. */
void fsi_waiters_wake_map(const struct fsi_segment *segment, uint64_t serial);
void fsi_waiters_wake_all(const struct fsi_segment *segment);

void fsi_waiters_tell_slowly(const struct fsi_handle *handle, const struct fsi_key *key,
                             uint64_t hash, uint32_t awaited);

/* A writer calls this after each change of a key, to wake those who wait for it. */
FSI_INLINE void fsi_waiters_tell(const struct fsi_handle *handle, const struct fsi_key *key,
                                 uint64_t hash, bool is_present)
{
    const uint32_t awaited = atomic_load(&handle->map->awaited);

    if (FSI_UNLIKELY(awaited))
        fsi_waiters_tell_slowly(handle, key, hash,
                                is_present ? awaited : awaited & FSI_AWAITED_KEYS);
}

#endif
