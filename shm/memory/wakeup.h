/* Waking the adapting thread, and waiting for it. */
#ifndef FSD_SHM_MEMORY_WAKEUP_H
#define FSD_SHM_MEMORY_WAKEUP_H

#include "shm/base/clock.h"
#include "shm/memory/thread.h"

/* After so long without a sign of life, a thread does for itself what it can. */
#define FSI_BRIEF_SILENCE_NS (250 * FSI_MS)
/* After so long, it takes the daemon to be away. On a crowded host the daemon may just be late. */
#define FSI_LONG_SILENCE_NS (2 * FSI_SECOND)

/* Wakes the adapting thread if it sleeps at least that deeply. */
void fsi_daemon_wake(struct fsi_header *header, enum fsi_wakeup depth);

/* Wakes it, and sleeps for a short while or until *word is no longer `seen`. */
void fsi_daemon_await(struct fsi_thread *thread, _Atomic uint32_t *word, uint32_t seen);

/* How long the thread has waited for the daemon since that last showed a sign of life. */
uint64_t fsi_daemon_silence_ns(struct fsi_thread *thread);

#endif
