#include "daemon/memory/reaper.h"

#include "daemon/base/log.h"
#include "daemon/memory/pulse.h"
#include "shm/base/clock.h"
#include "shm/memory/attachment.h"

#include <inttypes.h>

/* The kernel searches all of a file's locks for each question, so a patrol asks few. */
#define PATROL_INTERVAL_NS (250 * FSI_MS)
#define PATROL_CLIENTS 32U
#define BLOCKER_INTERVAL_NS (2 * FSI_MS)
#define STALL_MS 1000U

void fsd_reaper_init(struct fsd_reaper *reaper, const struct fsd_reclaim *reclaim, int fd)
{
    *reaper = (struct fsd_reaper){.segment = reclaim->segment, .reclaim = reclaim, .fd = fd};
    pthread_mutex_init(&reaper->lock, NULL);
}

void fsd_reap_slot(struct fsd_reaper *reaper, uint32_t slot)
{
    fsd_pages_reap(reaper->segment, slot);
    reaper->dead_writers++;
    atomic_store(&reaper->segment->slots[slot].section, 0);
}

static void release_slots(struct fsd_reaper *reaper, uint32_t attachment)
{
    const struct fsi_segment *const segment = reaper->segment;

    for (uint32_t index = FSI_DAEMON_SLOTS; index < fsi_slots_used(segment); index++) {
        struct fsi_slot *const slot = &segment->slots[index];

        if (atomic_load(&slot->owner) != attachment + 1)
            continue;
        if (atomic_load(&slot->section) & FSI_SECTION_WRITES)
            fsd_reap_slot(reaper, index);
        atomic_store(&slot->section, 0);
        atomic_store(&slot->owner, 0);
    }
}

/* Reaps the attachment if its client is dead. False: it had no client. */
static bool examine(struct fsd_reaper *reaper, uint32_t attachment)
{
    struct fsi_attachment *const record = &reaper->segment->attachments[attachment];
    const uint64_t life = atomic_load(&record->life);

    if (fsi_life_state(life) == FSI_LIFE_FREE)
        return false;
    /* One that is already DEAD was being reaped when an earlier daemon died. */
    if (fsi_life_state(life) == FSI_LIFE_LIVE &&
        !(fsi_attachment_is_unlocked(reaper->fd, attachment) &&
          fsi_attachment_advance(record, life)))
        return true;
    release_slots(reaper, attachment);
    fsi_attachment_free(record);
    reaper->reaped++;
    return true;
}

static void patrol(struct fsd_reaper *reaper, uint32_t clients)
{
    const uint32_t count = fsi_attachment_count(reaper->segment);

    for (uint32_t seen = 0; seen < count && clients > 0; seen++) {
        fsd_pulse(reaper->segment);
        clients -= examine(reaper, reaper->next);
        reaper->next = reaper->next + 1 < count ? reaper->next + 1 : 0;
    }
}

void fsd_reap_all(struct fsd_reaper *reaper)
{
    patrol(reaper, UINT32_MAX);
}

static void warn_of(const struct fsd_client_status *client, uint64_t bytes)
{
    char name[sizeof client->name];

    for (size_t i = 0; i < sizeof name; i++) {
        const char c = client->name[i];
        name[i] = (char)(c == 0 || (c >= ' ' && c <= '~') ? c : '?');
    }
    fsd_log(LOG_WARNING,
            "client %" PRId32 " (%s) has held up reclamation for %" PRIu64 " s, and %" PRIu64
            " bytes are waiting: it is stopped or slow inside a call",
            client->pid, name, client->stalled_ms / 1000, bytes);
}

/* Warns of a new staller, and again each time that its stall has become four times as long. */
static void report_stall(struct fsd_reaper *reaper, uint32_t attachment, uint64_t stalled_ms)
{
    struct fsd_client_status client = {0};

    if (stalled_ms >= STALL_MS) {
        client = fsd_client_of(reaper->segment, attachment);
        client.stalled_ms = stalled_ms;
        if (client.pid != reaper->staller.pid || stalled_ms >= reaper->warn_after_ms) {
            warn_of(&client, reaper->reclaim->pending_bytes);
            reaper->warn_after_ms = 4 * stalled_ms;
        }
    } else if (reaper->staller.stalled_ms) {
        fsd_log(LOG_NOTICE, "client %" PRId32 " no longer holds up reclamation",
                reaper->staller.pid);
    } else {
        return;
    }
    pthread_mutex_lock(&reaper->lock);
    reaper->staller = client;
    reaper->staller_bytes = reaper->reclaim->pending_bytes;
    pthread_mutex_unlock(&reaper->lock);
}

void fsd_reaper_step(struct fsd_reaper *reaper, uint64_t now_ns)
{
    const struct fsi_segment *const segment = reaper->segment;
    struct fsi_header *const header = segment->header;
    const uint64_t stalled_ns = fsd_reclaim_stalled_ns(reaper->reclaim, now_ns);
    const uint32_t attachment =
        stalled_ns ? atomic_load(&segment->slots[reaper->reclaim->blocker].owner) - 1 : UINT32_MAX;

    if (attachment < fsi_attachment_count(segment) &&
        now_ns - reaper->blocker_examined_ns >= BLOCKER_INTERVAL_NS) {
        reaper->blocker_examined_ns = now_ns;
        examine(reaper, attachment);
    }
    report_stall(reaper, attachment, stalled_ns / FSI_MS);

    const bool asked = atomic_load(&header->reap_asked) && atomic_exchange(&header->reap_asked, 0);
    if (asked || now_ns - reaper->patrolled_ns >= PATROL_INTERVAL_NS) {
        reaper->patrolled_ns = now_ns;
        patrol(reaper, asked ? UINT32_MAX : PATROL_CLIENTS);
    }
}

bool fsd_reaper_staller(struct fsd_reaper *reaper, struct fsd_client_status *client,
                        uint64_t *pending_bytes)
{
    pthread_mutex_lock(&reaper->lock);
    *client = reaper->staller;
    *pending_bytes = reaper->staller_bytes;
    pthread_mutex_unlock(&reaper->lock);
    return client->stalled_ms > 0;
}
