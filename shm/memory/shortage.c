#include "shm/memory/shortage.h"

#include "shm/memory/kept.h"
#include "shm/memory/refusal.h"
#include "shm/memory/wakeup.h"

/*
 * Waits in the queue until the daemon answers, or has been silent for `patience_ns`. Returns true
 * if the daemon refused.
 */
static bool ask(struct fsi_thread *thread, uint64_t patience_ns)
{
    struct fsi_shortage *const shortage = &thread->segment->header->shortage;
    struct fsi_slot *const slot = thread->slot;
    const uint32_t asked = 1 + thread->lacking_class;
    uint32_t answer = asked;

    atomic_store(&slot->ticket, atomic_load(&shortage->asked));
    atomic_store(&slot->kept_epoch, atomic_load(&thread->segment->header->epoch));
    atomic_store(&slot->request, asked);
    atomic_fetch_add(&shortage->asked, 1);
    while (atomic_load(&slot->request) == asked && fsi_daemon_silence_ns(thread) < patience_ns &&
           fsi_segment_is_open(thread->segment))
        fsi_daemon_await(thread, &slot->request, asked);
    if (atomic_compare_exchange_strong(&slot->request, &answer, FSI_REQUEST_NONE))
        return false;
    /*
     * The daemon reads the request and then the kept blocks, so it finds the block in one of them.
     */
    if (!fsi_is_null(fsi_request_grant(answer)))
        fsi_kept_add(thread, thread->lacking_draft, fsi_request_grant(answer));
    atomic_store(&slot->request, FSI_REQUEST_NONE);
    return answer == FSI_REQUEST_REFUSED;
}

/* Even a refusal is followed by one more try, since memory may have come back meanwhile. */
bool fsi_shortage_await(struct fsi_thread *thread, bool *is_refused)
{
    const uint64_t silence_ns = fsi_daemon_silence_ns(thread);

    if (*is_refused)
        return false;
    /* After a brief silence the allocator does without the daemon, so that is worth a try too. */
    *is_refused =
        silence_ns >= FSI_LONG_SILENCE_NS || !fsi_segment_is_open(thread->segment) ||
        fsi_refusal_stands(thread->segment, thread->lacking_class) ||
        ask(thread, silence_ns < FSI_BRIEF_SILENCE_NS ? FSI_BRIEF_SILENCE_NS : FSI_LONG_SILENCE_NS);
    return true;
}
