#include "shm/memory/wakeup.h"

#define NAP_NS (FSI_BRIEF_SILENCE_NS / 4)

void fsi_daemon_wake(struct fsi_header *header, enum fsi_wakeup depth)
{
    if (atomic_load(&header->wakeup) >= (uint32_t)depth &&
        atomic_exchange(&header->wakeup, FSI_WAKEUP_AWAKE) != FSI_WAKEUP_AWAKE)
        fsi_futex_wake(&header->wakeup);
}

uint64_t fsi_daemon_silence_ns(struct fsi_thread *thread)
{
    const uint32_t heartbeat = atomic_load(&thread->segment->header->heartbeat);

    if (heartbeat != thread->heartbeat)
        thread->silence_ns = 0;
    thread->heartbeat = heartbeat;
    return thread->silence_ns;
}

void fsi_daemon_await(struct fsi_thread *thread, _Atomic uint32_t *word, uint32_t seen)
{
    _Atomic uint32_t *const wakeup = &thread->segment->header->wakeup;
    const uint64_t start = fsi_monotonic_ns();

    /*
     * Wake the daemon even if the futex word says AWAKE: a client may have stored that and died
     * before its system call.
     */
    atomic_store(wakeup, FSI_WAKEUP_AWAKE);
    fsi_futex_wake(wakeup);
    fsi_futex_wait(word, seen, NAP_NS);
    /*
     * Count at most NAP_NS. For any time beyond that this thread was stopped, and the daemon may
     * have been stopped with it.
     */
    const uint64_t slept_ns = fsi_min(fsi_monotonic_ns() - start, NAP_NS);
    thread->silence_ns += slept_ns;
    atomic_fetch_add(&thread->segment->header->waited_ns, slept_ns);
}
