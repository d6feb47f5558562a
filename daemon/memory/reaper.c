#include "daemon/memory/reaper.h"

#include "daemon/memory/heartbeat.h"
#include "shm/memory/attachment.h"

void fsd_reaper_init(struct fsd_reaper *reaper, const struct fsd_reclaim *reclaim, int fd)
{
    *reaper = (struct fsd_reaper){.segment = reclaim->segment, .reclaim = reclaim, .fd = fd};
}

static void release_slots(struct fsd_reaper *reaper, uint32_t attachment)
{
    const struct fsi_segment *const segment = reaper->segment;

    for (uint32_t index = FSI_DAEMON_SLOTS; index < fsi_slots_used(segment); index++) {
        struct fsi_slot *const slot = &segment->slots[index];

        if (atomic_load(&slot->owner) != attachment + 1)
            continue;
        if (fsi_slot_may_own_blocks(slot)) {
            fsd_pages_reap(segment, index);
            if (!FSI_FAULT(IGNORE_CLIENT_DEATH))
                reaper->dead_writers++;
        }
        fsi_slot_clear(slot);
    }
}

/* Reaps the attachment if its client is dead. False: it had no client. */
static bool examine(struct fsd_reaper *reaper, uint32_t attachment)
{
    struct fsi_attachment *const record = &reaper->segment->attachments[attachment];
    const uint64_t life = atomic_load(&record->life);

    if (fsi_life_state(life) == FSI_LIFE_FREE)
        return false;
    /* An attachment that is already DEAD was being reaped when an earlier daemon died. */
    if (fsi_life_state(life) == FSI_LIFE_LIVE &&
        !(fsi_attachment_is_deserted(reaper->fd, reaper->segment->robust_locks, attachment) &&
          fsi_attachment_advance(record, life)))
        return true;
    release_slots(reaper, attachment);
    fsi_attachment_free(record);
    reaper->reaped++;
    return true;
}

static void poll_clients(struct fsd_reaper *reaper, uint32_t clients)
{
    const uint32_t count = fsi_attachment_count(reaper->segment);

    for (uint32_t seen = 0; seen < count && clients > 0; seen++) {
        fsd_heartbeat(reaper->segment);
        clients -= examine(reaper, reaper->next);
        reaper->next = reaper->next + 1 < count ? reaper->next + 1 : 0;
    }
}

void fsd_reap_all(struct fsd_reaper *reaper)
{
    poll_clients(reaper, UINT32_MAX);
}

void fsd_reaper_examine_slot(struct fsd_reaper *reaper, uint32_t slot)
{
    const uint32_t attachment = atomic_load(&reaper->segment->slots[slot].owner) - 1;

    if (attachment < fsi_attachment_count(reaper->segment))
        examine(reaper, attachment);
}

void fsd_reaper_step(struct fsd_reaper *reaper, uint64_t now_ns)
{
    struct fsi_header *const header = reaper->segment->header;

    if (fsd_reclaim_stalled_ns(reaper->reclaim, now_ns) &&
        fsd_throttle_is_ready(reaper->blocker, now_ns)) {
        fsd_throttle_charge(&reaper->blocker, FSD_REAP_BLOCKER_PACE, now_ns);
        fsd_reaper_examine_slot(reaper, reaper->reclaim->blocker);
    }

    const bool asked = atomic_load(&header->reap_asked) && atomic_exchange(&header->reap_asked, 0);
    if (asked || fsd_throttle_is_ready(reaper->polling, now_ns)) {
        fsd_throttle_charge(&reaper->polling, FSD_REAP_PACE, now_ns);
        poll_clients(reaper, asked ? UINT32_MAX : FSD_REAP_CLIENTS);
    }
}
