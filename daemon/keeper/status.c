/* What the keeper tells of the store. */
#include "daemon/base/files.h"
#include "daemon/index/catalog.h"
#include "daemon/keeper/keeper.h"
#include "daemon/keeper/round.h"
#include "shm/base/clock.h"
#include "shm/index/wide/shortcut.h"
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
            .entries = fsi_tally_load(&map->entries),
            .bytes = fsi_map_bytes(map),
            .has_shortcut = map->engine == FSI_ENGINE_WIDE &&
                            !(fsi_shortcut_of(map).flags & FSI_SHORTCUT_PARTIAL),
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

static void list_clients(const struct fsd_keeper *keeper, struct fsd_status *status)
{
    const struct fsi_segment *const segment = keeper->segment;
    const uint32_t count = fsi_attachment_count(segment);

    struct fsd_client_status *const clients = fsd_zeroed(count, sizeof *clients);

    for (uint32_t index = FSI_DAEMON_SLOTS; index < fsi_slots_used(segment); index++) {
        const uint32_t attachment = atomic_load(&segment->slots[index].owner) - 1;

        if (attachment >= count)
            continue;
        clients[attachment].threads++;
        fsd_stalls_describe(&keeper->stalls, index, keeper->tools.now_ns, &clients[attachment]);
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
    struct fsd_keeper *keeper;
    void *answer;
};

static void gather(void *arg)
{
    const struct question *const question = arg;
    struct fsd_keeper *const keeper = question->keeper;
    const struct fsi_segment *const segment = keeper->segment;
    struct fsd_status *const status = question->answer;

    fsd_reap_all(&keeper->reaper);
    fsd_round_drain(keeper);
    fsd_evictor_step(&keeper->evictor);
    fsd_collector_notice(&keeper->collector);
    fsd_reclaim_revisit_kept(&keeper->reclaim);
    *status = (struct fsd_status){
        .max_bytes = segment->max_bytes,
        .pending_bytes = keeper->reclaim.pending_bytes,
        .pinned_bytes = keeper->reclaim.pinned_bytes,
        .backlog = fsd_adapter_backlog(segment) + fsd_inliner_backlog(&keeper->inliner),
        .collecting = fsd_round_has_upkeep(keeper),
        .can_eject = atomic_load(&keeper->ejector.works),
        .hints_applied = keeper->adapter.applied,
        .adapter_cpu_ns = fsi_clock_ns(CLOCK_THREAD_CPUTIME_ID),
        .clients_reaped = keeper->reaper.reaped,
        .collections = keeper->collector.last.number,
        .collected_bytes = keeper->collector.collected_bytes,
        .keys_expired = keeper->expiry.expired,
        .keys_evicted = keeper->evictor.evicted,
        .ejections = keeper->ejector.ejections,
        .compactions = keeper->compactor.compactions,
        .moved_bytes = keeper->mover.moved_bytes,
        .writers_waited_ns = atomic_load(&segment->header->waited_ns) - keeper->waited_ns,
    };
    list_clients(keeper, status);
    list_maps(segment, status);
}

void fsd_keeper_status(struct fsd_keeper *keeper, struct fsd_status *status)
{
    struct fsd_census census;

    fsd_errand_send(&keeper->errands, gather, &(struct question){keeper, status});
    fsd_census_take(&census, keeper->segment);
    status->used_bytes = census.used_bytes;
    status->span_free_bytes = census.span_free_bytes;
    status->committed_bytes = fsd_file_occupied(keeper->fd);
}

void fsd_status_release(struct fsd_status *status)
{
    free(status->clients);
    free(status->maps);
}

/*
 * Adds up counters of which at least one grows with any change to the store. A write normally posts
 * a hint, a new map takes a serial number, and replacements are counted. A lost hint, a writer's
 * death and a dropped map are upsets. A write that is still under way may have made its swap, so it
 * counts too.
 */
static void count_changes(void *arg)
{
    const struct question *const question = arg;
    struct fsd_keeper *const keeper = question->keeper;
    const struct fsi_segment *const segment = keeper->segment;

    fsd_reap_all(&keeper->reaper);
    fsd_collector_notice(&keeper->collector);
    for (uint32_t index = 0; index < fsi_slots_used(segment); index++) {
        if (atomic_load(&segment->slots[index].section) & FSI_SECTION_WRITES)
            keeper->writes_seen++;
    }
    *(uint64_t *)question->answer = keeper->adapter.applied + fsd_adapter_backlog(segment) +
                                    atomic_load(&segment->header->map_serials) +
                                    atomic_load(&segment->header->replacements) +
                                    keeper->collector.upsets + keeper->writes_seen;
}

uint64_t fsd_keeper_changes(struct fsd_keeper *keeper)
{
    uint64_t changes;

    fsd_errand_send(&keeper->errands, count_changes, &(struct question){keeper, &changes});
    return changes;
}

static void ask_collector(void *arg)
{
    const struct question *const question = arg;

    *(bool *)question->answer = question->keeper->collector.last.number > 0;
}

bool fsd_keeper_has_collected(struct fsd_keeper *keeper)
{
    bool collected;

    fsd_errand_send(&keeper->errands, ask_collector, &(struct question){keeper, &collected});
    return collected;
}

bool fsd_keeper_stall(struct fsd_keeper *keeper, struct fsd_client_status *client,
                      uint64_t *pending_bytes)
{
    return fsd_stalls_worst(&keeper->stalls, client, pending_bytes);
}
