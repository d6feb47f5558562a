/*
 * Threads that sleep until a key changes, or until a map has a row.
 *
 * A hash chooses one of the segment's watches for what is awaited. A waiter flags the map, enlists
 * at the watch, looks at the map once more, and sleeps unless the watch has changed. A writer makes
 * its swap, and then reads the flag and the watch. So one of the two sees the other.
 *
 *   63                           32 31                    2   1       0
 *   +------------------------------+-----------------------+-------+--------+
 *   | queue                        | calls                 | fresh | in use |
 *   +------------------------------+-----------------------+-------+--------+
 *                                  |<--------------- futex ---------------->|
 *
 * If all its waiters want a row of the same map, `queue` is that map, and a write wakes one of
 * them. Otherwise it is null, and a write wakes all. The watch goes out of use when a wake-up
 * leaves nobody asleep, and nobody fresh has enlisted. So a waiter that was killed costs one
 * wake-up.
 *
 * A thread may be killed between its swap and the wake-up, or just after it was woken. Waiters make
 * up for that by looking again every FSI_LOOK_AGAIN_NS.
 */
#ifndef FSD_SHM_DATA_WAITERS_H
#define FSD_SHM_DATA_WAITERS_H

#include "shm/base/clock.h"
#include "shm/data/map.h"

#define FSI_LOOK_AGAIN_NS (250 * FSI_MS)

/* What a waiter sleeps on. It stays valid outside a section. */
struct fsi_enlistment {
    _Atomic uint32_t *futex;
    uint32_t seen;
};

/* Enlists for a change of the key, or with NULL for a row. */
struct fsi_enlistment fsi_waiters_enlist(const struct fsi_handle *handle,
                                         const struct fsi_key *key);

/* Wakes those who wait for the key, or with NULL one who waits for a row. */
void fsi_waiters_wake(const struct fsi_handle *handle, const struct fsi_key *key);

/* Wakes those of every map. Needs no section. */
void fsi_waiters_wake_all(const struct fsi_segment *segment);

/* Follows each change of a key. */
FSI_INLINE void fsi_waiters_tell(const struct fsi_handle *handle, const struct fsi_key *key,
                                 bool is_present)
{
    const uint32_t awaited = atomic_load(&handle->map->awaited);

    if (FSI_LIKELY(!awaited))
        return;
    if (awaited & FSI_AWAITED_KEYS)
        fsi_waiters_wake(handle, key);
    if ((awaited & FSI_AWAITED_ROWS) && is_present)
        fsi_waiters_wake(handle, NULL);
}

#endif
