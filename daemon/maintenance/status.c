/* Reports on the store: its status, whether it has changed, and which client is stalled. */
#include "daemon/base/files.h"
#include "daemon/index/catalog.h"
#include "daemon/maintenance/maintenance.h"
#include "daemon/maintenance/scheduler.h"
#include "shm/base/clock.h"
#include "shm/index/wide/hash_index.h"
#include "shm/memory/attachment.h"

#include <stdlib.h>

static int by_name(const void *a, const void *b)
{
    return strcmp(((const struct fsd_map_status *)a)->name,
                  ((const struct fsd_map_status *)b)->name);
}

static void list_maps(const struct fsi_segment *segment, struct fsd_status *status)
{
    const fsd_named_maps named = fsd_catalog_list(segment, 1);

    status->maps = fsd_zeroed(named.count + 1, sizeof *status->maps);
    status->map_count = named.count;
    for (size_t i = 0; i < named.count; i++) {
        const struct fsi_map *const map = fsi_map_at(segment, named.items[i].bookmark.map);

        status->maps[i] = (struct fsd_map_status){
            .engine = (enum fsi_engine)(map->engine % FSI_ENGINE_COUNT),
            .form = (enum fsi_form)(map->form % FSI_FORM_COUNT),
            .entries = fsi_counts_load(&map->entries),
            .bytes = fsi_map_bytes(map),
            .has_hash_index = map->engine == FSI_ENGINE_WIDE &&
                              !(fsi_hash_index_of(map).flags & FSI_HASH_INDEX_PARTIAL),
            .is_cache = map->is_cache,
            .limit = atomic_load(&map->limit),
            .evictions = map->evictions,
            .expirations = atomic_load(&map->expirations),
        };
        memcpy(status->maps[i].name, named.items[i].name, FSI_NAME_MAX);
    }
    qsort(status->maps, status->map_count, sizeof *status->maps, by_name);
    free(named.items);
}

static void list_clients(const struct fsd_maintenance *maintenance, struct fsd_status *status)
{
    const struct fsi_segment *const segment = maintenance->segment;
    const uint32_t count = fsi_attachment_count(segment);

    struct fsd_client_status *const clients = fsd_zeroed(count, sizeof *clients);

    for (uint32_t index = FSI_DAEMON_SLOTS; index < fsi_slots_used(segment); index++) {
        const uint32_t attachment = atomic_load(&segment->slots[index].owner) - 1;

        if (attachment >= count)
            continue;
        clients[attachment].threads++;
        fsd_stalls_describe(&maintenance->stalls, index, maintenance->context.now_ns,
                            &clients[attachment]);
    }
    status->clients = clients;
    for (uint32_t attachment = 0; attachment < count; attachment++) {
        const uint64_t life = atomic_load(&segment->attachments[attachment].life);

        if (fsi_life_state(life) == FSI_LIFE_LIVE) {
            struct fsd_client_status client = fsd_client_of(segment, attachment);

            client.threads = clients[attachment].threads;
            client.stalled_ms = clients[attachment].stalled_ms;
            client.holds_all = clients[attachment].holds_all;
            clients[status->client_count++] = client;
        }
    }
}

struct question {
    struct fsd_maintenance *maintenance;
    void *answer;
};

static void gather(void *arg)
{
    const struct question *const question = arg;
    struct fsd_maintenance *const maintenance = question->maintenance;
    const struct fsi_segment *const segment = maintenance->segment;
    struct fsd_status *const status = question->answer;

    fsd_reap_all(&maintenance->reaper);
    fsd_scheduler_drain(maintenance);
    fsd_evictor_step(&maintenance->evictor);
    fsd_collector_poll(&maintenance->collector);
    fsd_reclaim_revisit_kept(&maintenance->reclaim);
    *status = (struct fsd_status){
        .max_bytes = segment->max_bytes,
        .pending_bytes = maintenance->reclaim.pending_bytes,
        .pinned_bytes = maintenance->reclaim.pinned_bytes,
        .backlog = fsd_adapter_backlog(segment) + fsd_inliner_backlog(&maintenance->inliner),
        .collecting = fsd_scheduler_has_upkeep(maintenance),
        .can_eject = atomic_load(&maintenance->ejector.works),
        .hints_applied = maintenance->adapter.applied,
        .adapter_cpu_ns = fsi_clock_ns(CLOCK_THREAD_CPUTIME_ID),
        .clients_reaped = maintenance->reaper.reaped,
        .collections = maintenance->collector.last.number,
        .collected_bytes = maintenance->collector.collected_bytes,
        .keys_expired = maintenance->expiry.expired,
        .keys_evicted = maintenance->evictor.evicted,
        .ejections = maintenance->ejector.ejections,
        .compactions = maintenance->compactor.compactions,
        .moved_bytes = maintenance->mover.moved_bytes,
        .writers_waited_ns = atomic_load(&segment->header->waited_ns) - maintenance->waited_ns,
    };
    list_clients(maintenance, status);
    list_maps(segment, status);
}

void fsd_maintenance_status(struct fsd_maintenance *maintenance, struct fsd_status *status)
{
    struct fsd_census census;

    fsd_mailbox_call(&maintenance->mailbox, gather, &(struct question){maintenance, status});
    fsd_census_take(&census, maintenance->segment);
    status->used_bytes = census.used_bytes;
    status->span_free_bytes = census.span_free_bytes;
    status->committed_bytes = fsd_file_occupied(maintenance->fd);
}

void fsd_status_release(struct fsd_status *status)
{
    free(status->clients);
    free(status->maps);
}

/*
 * Adds up counters of which at least one grows with any change to the store. A write normally posts
 * a change record, a new map takes a serial number, and replacements are counted. A lost change
 * record, a writer's death and a dropped map are counted in the collector's `upsets`. A write that
 * is still under way may have made its swap, so it counts too.
 */
static void count_changes(void *arg)
{
    const struct question *const question = arg;
    struct fsd_maintenance *const maintenance = question->maintenance;
    const struct fsi_segment *const segment = maintenance->segment;

    fsd_reap_all(&maintenance->reaper);
    fsd_collector_poll(&maintenance->collector);
    for (uint32_t index = 0; index < fsi_slots_used(segment); index++) {
        if (atomic_load(&segment->slots[index].section) & FSI_SECTION_WRITES)
            maintenance->writes_seen++;
    }
    *(uint64_t *)question->answer = maintenance->adapter.applied + fsd_adapter_backlog(segment) +
                                    atomic_load(&segment->header->map_serials) +
                                    atomic_load(&segment->header->replacements) +
                                    maintenance->collector.upsets + maintenance->writes_seen;
}

uint64_t fsd_maintenance_changes(struct fsd_maintenance *maintenance)
{
    uint64_t changes;

    fsd_mailbox_call(&maintenance->mailbox, count_changes,
                     &(struct question){maintenance, &changes});
    return changes;
}

static void ask_collector(void *arg)
{
    const struct question *const question = arg;

    *(bool *)question->answer = question->maintenance->collector.last.number > 0;
}

bool fsd_maintenance_has_collected(struct fsd_maintenance *maintenance)
{
    bool collected;

    fsd_mailbox_call(&maintenance->mailbox, ask_collector,
                     &(struct question){maintenance, &collected});
    return collected;
}

bool fsd_maintenance_stall(struct fsd_maintenance *maintenance, struct fsd_client_status *client,
                           uint64_t *pending_bytes)
{
    return fsd_stalls_worst(&maintenance->stalls, client, pending_bytes);
}
