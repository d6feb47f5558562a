#include "daemon/maintenance/stalls.h"

#include "daemon/base/log.h"
#include "shm/base/clock.h"

#include <inttypes.h>

struct fsd_stall {
    uint64_t began; /* the result of began_of() at the last look */
    uint64_t since_ns;
};

void fsd_stalls_init(struct fsd_stalls *stalls, struct fsd_reclaim *reclaim,
                     struct fsd_reaper *reaper)
{
    *stalls = (struct fsd_stalls){
        .reclaim = reclaim,
        .reaper = reaper,
        .slots = fsd_zeroed(reclaim->segment->slot_count, sizeof *stalls->slots)};
    pthread_mutex_init(&stalls->lock, NULL);
}

void fsd_stalls_release(struct fsd_stalls *stalls)
{
    free(stalls->slots);
}

/* The epoch in which the slot's view or section began, or 0 if that is the current epoch. */
static uint64_t began_of(const struct fsi_segment *segment, uint32_t slot)
{
    const uint64_t view = atomic_load(&segment->slots[slot].view_section);
    const uint64_t section = view ? view : atomic_load(&segment->slots[slot].section);

    return section < atomic_load(&segment->header->epoch) ? section - section % FSI_EPOCH_STEP : 0;
}

void fsd_stalls_describe(const struct fsd_stalls *stalls, uint32_t slot, uint64_t now_ns,
                         struct fsd_client_status *client)
{
    const struct fsd_reclaim *const reclaim = stalls->reclaim;
    const struct fsd_stall *const stall = &stalls->slots[slot];
    const uint64_t section = atomic_load(&reclaim->segment->slots[slot].section);
    const uint64_t stalled_ms = (now_ns - stall->since_ns) / FSI_MS;

    if (!stall->began || stall->began != began_of(reclaim->segment, slot) ||
        stalled_ms < FSD_REPORT_STALL_MS)
        return;
    client->stalled_ms = fsi_max(client->stalled_ms, stalled_ms);
    client->holds_all |= fsd_reclaim_stalled_ns(reclaim, now_ns) >= FSD_REPORT_STALL_MS * FSI_MS &&
                         section && section < atomic_load(&reclaim->segment->header->epoch) &&
                         !(section & FSI_SECTION_EJECTED);
}

static void warn_of(const struct fsd_client_status *client, uint64_t bytes)
{

    fsd_log(LOG_WARNING,
            "client %" PRId32 " (%s) has held up reclamation for %" PRIu64 " s, and %" PRIu64
            " bytes are waiting: it is stopped or slow inside a call, and %s",
            client->pid, client->name, client->stalled_ms / 1000, bytes,
            client->holds_all ? "nothing can be freed until it goes on"
                              : "keeps only the blocks that it has pinned");
}

/* Warns of a new staller, and again each time that its stall has become four times as long. */
static void report(struct fsd_stalls *stalls, const struct fsd_client_status *worst)
{
    const uint64_t bytes =
        worst->holds_all ? stalls->reclaim->pending_bytes : stalls->reclaim->pinned_bytes;

    if (worst->stalled_ms &&
        (worst->pid != stalls->worst.pid || worst->stalled_ms >= stalls->warn_after_ms)) {
        warn_of(worst, bytes);
        stalls->warn_after_ms = 4 * worst->stalled_ms;
    } else if (!worst->stalled_ms && stalls->worst.stalled_ms) {
        fsd_log(LOG_NOTICE, "client %" PRId32 " no longer holds up reclamation", stalls->worst.pid);
    }
    pthread_mutex_lock(&stalls->lock);
    stalls->worst = *worst;
    stalls->worst_bytes = bytes;
    pthread_mutex_unlock(&stalls->lock);
}

void fsd_stalls_step(struct fsd_stalls *stalls, uint64_t now_ns)
{
    const struct fsi_segment *const segment = stalls->reclaim->segment;
    struct fsd_client_status worst = {0};

    if (!fsd_throttle_is_ready(stalls->polling, now_ns))
        return;
    fsd_throttle_charge(&stalls->polling, FSD_STALL_PACE, now_ns);
    for (uint32_t slot = FSI_DAEMON_SLOTS; slot < fsi_slots_used(segment); slot++) {
        const uint64_t began = began_of(segment, slot);

        if (!began || began != stalls->slots[slot].began) {
            stalls->slots[slot] = (struct fsd_stall){began, now_ns};
            continue;
        }
        fsd_reaper_examine_slot(stalls->reaper, slot);
        struct fsd_client_status client =
            fsd_client_of(segment, atomic_load(&segment->slots[slot].owner) - 1);
        fsd_stalls_describe(stalls, slot, now_ns, &client);
        if (client.holds_all != worst.holds_all ? client.holds_all
                                                : client.stalled_ms > worst.stalled_ms)
            worst = client;
    }
    report(stalls, &worst);
    fsd_reclaim_revisit_kept(stalls->reclaim);
}

bool fsd_stalls_worst(struct fsd_stalls *stalls, struct fsd_client_status *client, uint64_t *bytes)
{
    pthread_mutex_lock(&stalls->lock);
    *client = stalls->worst;
    *bytes = stalls->worst_bytes;
    pthread_mutex_unlock(&stalls->lock);
    return client->stalled_ms > 0;
}
