/*
 * How a client shows that it is alive, and how the daemon learns that it is not.
 *
 * A client holds an open-file-description lock on one byte of the segment file. The kernel drops
 * it with the client's address space. The client locks first and then marks its attachment LIVE,
 * so a LIVE attachment whose byte is unlocked always means a death.
 *
 *   FREE -> LIVE -> FREE            the client attaches, and later detaches
 *           LIVE -> DEAD -> FREE    the daemon finds the lock gone, and releases the slots
 *
 * The low two bits of `life` are that state. The others count the attachment's owners, so the
 * daemon's swap from LIVE to DEAD fails if a new client has taken the place of the one it probed.
 */
#ifndef FSD_SHM_MEMORY_ATTACHMENT_H
#define FSD_SHM_MEMORY_ATTACHMENT_H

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

/* Any doubt counts as life, since a stopped client must never be taken for dead. */
static inline bool fsi_attachment_is_unlocked(int fd, uint32_t attachment)
{
    struct flock lock = fsi_attachment_lock(attachment, F_WRLCK);
    return fcntl(fd, F_OFD_GETLK, &lock) == 0 && lock.l_type == F_UNLCK;
}

static inline enum fsi_life_state fsi_life_state(uint64_t life)
{
    return (enum fsi_life_state)(life & FSI_LIFE_STATE_MASK);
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
