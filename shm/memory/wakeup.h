/* Waking the adapting thread, and waiting for it. */
#ifndef FSD_SHM_MEMORY_WAKEUP_H
#define FSD_SHM_MEMORY_WAKEUP_H

#include "shm/base/clock.h"
#include "shm/memory/thread.h"

/*
 * After this long without a heartbeat, a thread stops waiting where it has another way: it commits
 * memory itself, or drops its change record.
 */
#define FSI_BRIEF_SILENCE_NS (250 * FSI_MS)
/*
 * After this long without a heartbeat, a thread assumes that the daemon is away. The limit is
 * longer because on a busy host the daemon may just be late.
 */
#define FSI_LONG_SILENCE_NS (2 * FSI_SECOND)

/* Wakes the adapting thread if its sleep state is `depth` or a deeper one. */
void fsi_daemon_wake(struct fsi_header *header, enum fsi_wakeup depth);

/* Wakes the adapting thread, then sleeps for a short while or until *word is no longer `seen`. */
void fsi_daemon_await(struct fsi_thread *thread, _Atomic uint32_t *word, uint32_t seen);

/* How long the thread has waited for the daemon since the daemon's last heartbeat. */
uint64_t fsi_daemon_silence_ns(struct fsi_thread *thread);

#endif
