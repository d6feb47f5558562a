/*
 * How a client shows that it is alive, and how the daemon learns that it is not.
 *
 * A client holds an open-file-description lock on one byte of the segment file. The kernel drops
 * it with the client's address space. The client locks first and then marks its attachment LIVE.
 *
 * A lock needs a descriptor of its own, which a forked child gets from the daemon or the file, and
 * a file system on which a mapping keeps it. Without either, each of the client's threads takes an
 * attachment, and holds that attachment's robust lock in place of the lock. The kernel releases a
 * robust lock when its thread ends. A LIVE attachment with neither means a death.
 *
 *   FREE -> LIVE -> FREE            the client attaches, and later detaches
 *           LIVE -> DEAD -> FREE    the daemon finds the lock gone, and releases the slots
 *
 * The low two bits of `life` are that state. The others count the attachment's owners, so the
 * daemon's swap from LIVE to DEAD fails if a new client has taken the place of the one it probed.
 */
#ifndef FSD_SHM_MEMORY_ATTACHMENT_H
#define FSD_SHM_MEMORY_ATTACHMENT_H

#include "shm/base/clock.h"
#include "shm/memory/layout.h"

#include <fcntl.h>

enum fsi_life_state {
    FSI_LIFE_FREE,
    FSI_LIFE_LIVE,
    FSI_LIFE_DEAD,
    FSI_LIFE_STATE_MASK,
};

/* The daemon locks this byte, which keeps a second daemon out. */
#define FSI_DAEMON_LOCK_BYTE 0

/* `type` is F_WRLCK or F_UNLCK. */
static inline struct flock fsi_attachment_lock(uint32_t attachment, short type)
{
    return (struct flock){
        .l_type = type, .l_start = FSI_DAEMON_LOCK_BYTE + 1 + (off_t)attachment, .l_len = 1};
}

static inline bool fsi_robust_lock_is_held(const struct fsi_robust_lock *robust_lock)
{
    for (uint32_t libc = 0; libc < FSI_LIBC_COUNT; libc++) {
        const uint32_t word = atomic_load(&robust_lock->forms[libc]) - 1;

        if (word < FSI_MUTEX_WORDS &&
            (atomic_load(&robust_lock->mutexes[libc][word]) & FSI_FUTEX_HOLDER))
            return true;
    }
    return false;
}

/*
 * Whether the owner of a LIVE attachment has died. In any doubt it counts as alive, since a stopped
 * client must never be taken for dead. `robust_locks` is NULL for a layout that has none.
 */
static inline bool fsi_attachment_is_deserted(int fd, const struct fsi_robust_lock *robust_locks,
                                              uint32_t attachment)
{
    struct flock lock = fsi_attachment_lock(attachment, F_WRLCK);

    return !(robust_locks && fsi_robust_lock_is_held(&robust_locks[attachment])) &&
           fcntl(fd, F_OFD_GETLK, &lock) == 0 && lock.l_type == F_UNLCK;
}

static inline enum fsi_life_state fsi_life_state(uint64_t life)
{
    return (enum fsi_life_state)(life & FSI_LIFE_STATE_MASK);
}

/*
 * A FREE attachment cannot be reused while an earlier owner still holds its robust lock, since that
 * would hide the next owner's death.
 */
static inline bool fsi_attachment_is_free(const struct fsi_segment *segment, uint32_t attachment,
                                          uint64_t life)
{
    return fsi_life_state(life) == FSI_LIFE_FREE &&
           !fsi_robust_lock_is_held(&segment->robust_locks[attachment]);
}

/* Moves to the next state, unless `life` has changed since it was read as `seen`. */
static inline bool fsi_attachment_advance(struct fsi_attachment *attachment, uint64_t seen)
{
    FSI_ASSERT(fsi_life_state(seen) < FSI_LIFE_DEAD);
    return atomic_compare_exchange_strong(&attachment->life, &seen, seen + 1);
}

/* Makes the attachment FREE for its next owner. */
static inline void fsi_attachment_free(struct fsi_attachment *attachment)
{
    atomic_store(&attachment->pid, 0);
    atomic_store(&attachment->life, (atomic_load(&attachment->life) | FSI_LIFE_STATE_MASK) + 1);
}

#endif
