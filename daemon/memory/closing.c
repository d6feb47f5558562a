#include "daemon/memory/closing.h"

#include "shm/base/clock.h"
#include "shm/data/waiters.h"
#include "shm/memory/wakeup.h"

#include <errno.h>

void fsd_segment_set_state(struct fsi_header *header, enum fsi_segment_state state)
{
    atomic_store(&header->preamble.state, state);
    /*
     * A call announces its section and then reads the generation, with a fence between. So either
     * the call sees this change, or a later look at its slot sees the section.
     */
    fsi_generation_raise(header);
}

void fsd_segment_change_state(const struct fsi_segment *segment, enum fsi_segment_state state)
{
    fsd_segment_set_state(segment->header, state);
    fsi_waiters_wake_all(segment);
}

int fsd_segment_close(const struct fsi_segment *segment, uint32_t timeout_ms,
                      struct fsd_client_status *staller)
{
    const uint64_t deadline = fsi_monotonic_ns() + timeout_ms * FSI_MS;

    fsd_segment_change_state(segment, FSI_SEGMENT_CLOSED);
    for (uint32_t index = FSI_DAEMON_SLOTS; index < fsi_slots_used(segment); index++) {
        const struct fsi_slot *const slot = &segment->slots[index];

        while (atomic_load(&slot->section) & FSI_SECTION_WRITES) {
            if (fsi_monotonic_ns() >= deadline) {
                *staller = fsd_client_of(segment, atomic_load(&slot->owner) - 1);
                staller->stalled_ms = timeout_ms;
                fsd_segment_set_state(segment->header, FSI_SEGMENT_OPEN);
                return -EBUSY;
            }
            atomic_store(&segment->header->reap_asked, 1);
            fsi_daemon_wake(segment->header, FSI_WAKEUP_NAPPING);
            fsi_sleep(FSI_MS);
        }
    }
    return 0;
}
