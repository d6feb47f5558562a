/* Starting and stopping the maintenance of a segment. */
#include "daemon/maintenance/maintenance.h"

#include "daemon/index/catalog.h"
#include "daemon/index/index.h"
#include "daemon/maintenance/scheduler.h"
#include "daemon/memory/closing.h"
#include "shm/base/clock.h"
#include "shm/memory/wakeup.h"

static void *adapt(void *arg)
{
    struct fsd_maintenance *const maintenance = arg;

    pthread_setname_np(pthread_self(), "fsd-adapter");
    maintenance->reclaim.thread = pthread_self();
    while (!atomic_load(&maintenance->stopping))
        fsd_scheduler_sleep(maintenance, fsd_scheduler_run_round(maintenance));
    return NULL;
}

/* Initializes the parts, from the lowest layer up. */
static void assemble(struct fsd_maintenance *maintenance)
{
    const struct fsi_segment *const segment = maintenance->segment;
    struct fsd_context *const context = &maintenance->context;

    fsi_thread_init(&maintenance->thread, segment, FSI_SLOT_ADAPTER);
    fsd_reclaim_init(&maintenance->reclaim, segment);
    fsd_reaper_init(&maintenance->reaper, &maintenance->reclaim, maintenance->fd);

    fsd_index_allocator_init(&maintenance->allocator, &maintenance->thread, &maintenance->reclaim);
    fsd_queues_init(&maintenance->queues, segment);

    *context = (struct fsd_context){.segment = segment,
                                    .thread = &maintenance->thread,
                                    .reclaim = &maintenance->reclaim,
                                    .allocator = &maintenance->allocator,
                                    .queues = &maintenance->queues,
                                    .adapter = &maintenance->adapter,
                                    .apply_own_changes = fsd_adapter_drain_own,
                                    .now_ns = fsi_monotonic_ns()};
    fsi_cpu_vector(&context->vector);
    fsd_expiry_init(&maintenance->expiry, context);
    maintenance->mover = (struct fsd_mover){.context = context, .expiry = &maintenance->expiry};
    fsd_inliner_init(&maintenance->inliner, context, &maintenance->mover);
    fsd_adapter_init(&maintenance->adapter, context, &maintenance->expiry, &maintenance->inliner);
    maintenance->evictor = (struct fsd_evictor){.context = context};

    fsd_collector_init(&maintenance->collector, context, &maintenance->reaper, &maintenance->expiry,
                       &maintenance->inliner);
    maintenance->watermark =
        (struct fsd_watermark){.context = context, .collector = &maintenance->collector};
    maintenance->sweep_trigger = (struct fsd_sweep_trigger){.collector = &maintenance->collector,
                                                            .inliner = &maintenance->inliner};

    fsd_compactor_init(&maintenance->compactor, context, &maintenance->mover);
    maintenance->compaction_trigger =
        (struct fsd_compaction_trigger){.compactor = &maintenance->compactor};
    maintenance->reorganizer =
        (struct fsd_reorganizer){.context = context,
                                 .mover = &maintenance->mover,
                                 .trigger = &maintenance->compaction_trigger};
    maintenance->evacuator = (struct fsd_evacuator){
        .context = context, .mover = &maintenance->mover, .evictor = &maintenance->evictor};

    fsd_memory_queue_init(&maintenance->memory_queue, &maintenance->reclaim);
    maintenance->direct_reclaim =
        (struct fsd_direct_reclaim){.context = context,
                                    .queue = &maintenance->memory_queue,
                                    .reaper = &maintenance->reaper,
                                    .ejector = &maintenance->ejector,
                                    .committer = &maintenance->committer,
                                    .expiry = &maintenance->expiry,
                                    .evictor = &maintenance->evictor,
                                    .evacuator = &maintenance->evacuator,
                                    .sweep_trigger = &maintenance->sweep_trigger,
                                    .compactor = &maintenance->compactor};

    fsd_stalls_init(&maintenance->stalls, &maintenance->reclaim, &maintenance->reaper);
    maintenance->waited_ns = atomic_load(&segment->header->waited_ns);
    atomic_init(&maintenance->alive_ns, context->now_ns);
    fsd_mailbox_init(&maintenance->mailbox, segment->header);
    pthread_mutex_init(&maintenance->check_lock, NULL);
}

/* An earlier daemon may have died at any instruction, so every start assumes that one did. */
static void recover(struct fsd_maintenance *maintenance)
{
    const struct fsi_segment *const segment = maintenance->segment;
    struct fsi_handle handle;

    for (uint32_t chain = 0; chain < fsi_chain_count(segment->max_bytes); chain++)
        fsd_chain_move_unnamed(segment, chain);
    /* Change records are applied to a dropped map too, until it leaves its chain. */
    for (fsi_ref ref = FSI_NULL; ref = fsd_record_after(segment, ref), !fsi_is_null(ref);) {
        if (fsi_map_is_alias(fsi_map_at(segment, ref)))
            continue;
        fsd_context_open_map(&maintenance->context, ref, &handle);
        if (fsd_index_of(handle.engine)->recover)
            fsd_index_of(handle.engine)->recover(&handle);
    }
    for (uint32_t slot = 0; slot < FSI_DAEMON_SLOTS; slot++)
        fsd_pages_reap(segment, slot);
    if (!FSI_FAULT(IGNORE_DAEMON_DEATH))
        fsd_collector_request(&maintenance->collector, FSD_CAUSE_LOSS);
    fsd_reap_all(&maintenance->reaper);
    fsd_segment_set_state(segment->header, FSI_SEGMENT_OPEN);
}

static void release(struct fsd_maintenance *maintenance)
{
    fsd_stalls_release(&maintenance->stalls);
    fsd_memory_queue_release(&maintenance->memory_queue);
    fsd_evacuator_release(&maintenance->evacuator);
    fsd_walk_end(&maintenance->reorganizer.walk);
    fsd_compactor_release(&maintenance->compactor);
    fsd_collector_release(&maintenance->collector);
    fsd_inliner_release(&maintenance->inliner);
    fsd_expiry_release(&maintenance->expiry);
    fsd_queues_release(&maintenance->queues);
    fsd_reclaim_release(&maintenance->reclaim);
    free(maintenance);
}

static int start_threads(struct fsd_maintenance *maintenance)
{
    int status =
        fsd_committer_start(&maintenance->committer, maintenance->segment, maintenance->fd);

    if (status < 0)
        return status;
    status = fsd_ejector_start(&maintenance->ejector, maintenance->segment);
    if (status == 0) {
        status = -pthread_create(&maintenance->adapting_thread, NULL, adapt, maintenance);
        if (status < 0)
            fsd_ejector_stop(&maintenance->ejector);
    }
    if (status < 0)
        fsd_committer_stop(&maintenance->committer);
    return status;
}

int fsd_maintenance_start(const struct fsi_segment *segment, int fd, struct fsd_maintenance **out)
{
    struct fsd_maintenance *const maintenance = fsd_zeroed(1, sizeof *maintenance);

    maintenance->segment = segment;
    maintenance->fd = fd;
    assemble(maintenance);
    recover(maintenance);

    const int status = start_threads(maintenance);
    if (status < 0)
        release(maintenance);
    else
        *out = maintenance;
    return status;
}

void fsd_maintenance_stop(struct fsd_maintenance *maintenance)
{
    atomic_store(&maintenance->stopping, true);
    fsi_daemon_wake(maintenance->segment->header, FSI_WAKEUP_NAPPING);
    pthread_join(maintenance->adapting_thread, NULL);
    fsd_ejector_stop(&maintenance->ejector);
    fsd_committer_stop(&maintenance->committer);
    release(maintenance);
}

bool fsd_maintenance_is_alive(const struct fsd_maintenance *maintenance, uint32_t within_ms)
{
    const uint64_t alive_ns = atomic_load(&maintenance->alive_ns);
    return fsi_monotonic_ns() - alive_ns <= within_ms * FSI_MS + FSD_LONGEST_SLEEP_NS;
}
