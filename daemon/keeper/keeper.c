/* Starting and stopping a keeper. */
#include "daemon/keeper/keeper.h"

#include "daemon/index/catalog.h"
#include "daemon/index/index.h"
#include "daemon/keeper/round.h"
#include "daemon/memory/closing.h"
#include "shm/base/clock.h"
#include "shm/memory/bell.h"

static void *adapt(void *arg)
{
    struct fsd_keeper *const keeper = arg;

    pthread_setname_np(pthread_self(), "fsd-adapter");
    while (!atomic_load(&keeper->stopping)) {
        if (!fsd_round_run(keeper))
            fsd_round_rest(keeper);
    }

    return NULL;
}

/* From the lowest layer up. */
static void assemble(struct fsd_keeper *keeper)
{
    const struct fsi_segment *const segment = keeper->segment;
    struct fsd_tools *const tools = &keeper->tools;

    fsi_thread_init(&keeper->thread, segment, FSI_SLOT_ADAPTER);
    fsd_reclaim_init(&keeper->reclaim, segment);
    fsd_reaper_init(&keeper->reaper, &keeper->reclaim, keeper->fd);
    fsd_pressure_init(&keeper->pressure, &keeper->thread);

    fsd_supply_init(&keeper->supply, &keeper->thread, &keeper->reclaim);
    fsd_queues_init(&keeper->queues, segment);

    *tools = (struct fsd_tools){.segment = segment,
                                .thread = &keeper->thread,
                                .reclaim = &keeper->reclaim,
                                .supply = &keeper->supply,
                                .queues = &keeper->queues,
                                .now_ns = fsi_monotonic_ns()};
    fsi_cpu_vector(&tools->vector);
    fsd_expiry_init(&keeper->expiry, tools);
    keeper->mover = (struct fsd_mover){.tools = tools, .expiry = &keeper->expiry};
    fsd_inliner_init(&keeper->inliner, tools, &keeper->mover);
    fsd_packer_init(&keeper->packer, tools);
    fsd_adapter_init(&keeper->adapter, tools, &keeper->expiry, &keeper->inliner, &keeper->packer);
    keeper->evictor = (struct fsd_evictor){.tools = tools, .adapter = &keeper->adapter};
    fsd_collector_init(&keeper->collector, tools, &keeper->reaper, &keeper->expiry,
                       &keeper->inliner);
    keeper->horizon = (struct fsd_horizon){.tools = tools, .collector = &keeper->collector};
    keeper->rebuilder = (struct fsd_rebuilder){.tools = tools, .collector = &keeper->collector};

    fsd_compactor_init(&keeper->compactor, tools, &keeper->mover);
    keeper->shrinker = (struct fsd_shrinker){.compactor = &keeper->compactor};
    keeper->arranger =
        (struct fsd_arranger){.mover = &keeper->mover, .shrinker = &keeper->shrinker};
    keeper->relief = (struct fsd_relief){.tools = tools,
                                         .pressure = &keeper->pressure,
                                         .reaper = &keeper->reaper,
                                         .ejector = &keeper->ejector,
                                         .committer = &keeper->committer,
                                         .adapter = &keeper->adapter,
                                         .collector = &keeper->collector,
                                         .evictor = &keeper->evictor,
                                         .compactor = &keeper->compactor};

    fsd_stalls_init(&keeper->stalls, &keeper->reclaim, &keeper->reaper);
    keeper->waited_ns = atomic_load(&segment->header->waited_ns);
    atomic_init(&keeper->alive_ns, tools->now_ns);
    fsd_errands_init(&keeper->errands, segment->header);
    pthread_mutex_init(&keeper->check_lock, NULL);
}

/* An earlier daemon may have died at any instruction, so every start assumes that one did. */
static void recover(struct fsd_keeper *keeper)
{
    const struct fsi_segment *const segment = keeper->segment;
    struct fsi_handle handle;

    /* Hints are applied to a dropped map too, until it leaves its chain. */
    for (fsi_ref ref = FSI_NULL; ref = fsd_record_after(segment, ref), !fsi_is_null(ref);) {
        if (fsi_map_is_alias(fsi_map_at(segment, ref)))
            continue;
        fsd_tools_open_map(&keeper->tools, ref, &handle);
        if (fsd_index_of(handle.engine)->recover)
            fsd_index_of(handle.engine)->recover(&handle);
    }
    for (uint32_t slot = 0; slot < FSI_DAEMON_SLOTS; slot++)
        fsd_pages_reap(segment, slot);
    fsd_collector_request(&keeper->collector, FSD_CAUSE_LOSS);
    fsd_reap_all(&keeper->reaper);
    fsd_segment_set_state(segment->header, FSI_SEGMENT_OPEN);
}

static void release(struct fsd_keeper *keeper)
{
    fsd_stalls_release(&keeper->stalls);
    fsd_compactor_release(&keeper->compactor);
    fsd_collector_release(&keeper->collector);
    fsd_inliner_release(&keeper->inliner);
    fsd_expiry_release(&keeper->expiry);
    fsd_queues_release(&keeper->queues);
    fsd_reclaim_release(&keeper->reclaim);
    free(keeper);
}

static int start_threads(struct fsd_keeper *keeper)
{
    int status = fsd_committer_start(&keeper->committer, keeper->segment, keeper->fd);

    if (status < 0)
        return status;
    status = fsd_ejector_start(&keeper->ejector, keeper->segment);
    if (status == 0) {
        status = -pthread_create(&keeper->adapting_thread, NULL, adapt, keeper);
        if (status < 0)
            fsd_ejector_stop(&keeper->ejector);
    }
    if (status < 0)
        fsd_committer_stop(&keeper->committer);
    return status;
}

int fsd_keeper_start(const struct fsi_segment *segment, int fd, struct fsd_keeper **out)
{
    struct fsd_keeper *const keeper = fsd_zeroed(1, sizeof *keeper);

    keeper->segment = segment;
    keeper->fd = fd;
    assemble(keeper);
    recover(keeper);

    const int status = start_threads(keeper);
    if (status < 0)
        release(keeper);
    else
        *out = keeper;
    return status;
}

void fsd_keeper_stop(struct fsd_keeper *keeper)
{
    atomic_store(&keeper->stopping, true);
    fsi_bell_ring(keeper->segment->header, FSI_BELL_NAPPING);
    pthread_join(keeper->adapting_thread, NULL);
    fsd_ejector_stop(&keeper->ejector);
    fsd_committer_stop(&keeper->committer);
    release(keeper);
}

bool fsd_keeper_is_alive(const struct fsd_keeper *keeper, uint32_t within_ms)
{
    const uint64_t alive_ns = atomic_load(&keeper->alive_ns);
    return fsi_monotonic_ns() - alive_ns <= ((uint64_t)within_ms + FSD_LONGEST_SLEEP_MS) * FSI_MS;
}
