#include "shm/memory/bell.h"

#define NAP_NS (FSI_BRIEF_SILENCE_NS / 4)

void fsi_bell_ring(struct fsi_header *header, enum fsi_bell depth)
{
    if (atomic_load(&header->bell) >= (uint32_t)depth &&
        atomic_exchange(&header->bell, FSI_BELL_AWAKE) != FSI_BELL_AWAKE)
        fsi_futex_wake(&header->bell);
}

uint64_t fsi_daemon_silence_ns(struct fsi_thread *thread)
{
    const uint32_t pulse = atomic_load(&thread->segment->header->pulse);

    if (pulse != thread->pulse)
        thread->silence_ns = 0;
    thread->pulse = pulse;
    return thread->silence_ns;
}

void fsi_daemon_await(struct fsi_thread *thread, _Atomic uint32_t *word, uint32_t seen)
{
    _Atomic uint32_t *const bell = &thread->segment->header->bell;
    const uint64_t start = fsi_monotonic_ns();

    /* Even if the bell says AWAKE: a client may have set that and died before its wake-up. */
    atomic_store(bell, FSI_BELL_AWAKE);
    fsi_futex_wake(bell);
    fsi_futex_wait(word, seen, NAP_NS);
    /* What is beyond the nap was spent stopped, perhaps together with the daemon. */
    const uint64_t slept_ns = fsi_min(fsi_monotonic_ns() - start, NAP_NS);
    thread->silence_ns += slept_ns;
    atomic_fetch_add(&thread->segment->header->waited_ns, slept_ns);
}
