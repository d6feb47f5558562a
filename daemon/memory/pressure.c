#include "daemon/memory/pressure.h"

#include "daemon/base/log.h"
#include "shm/base/clock.h"

#include <inttypes.h>

#define HIGH_FOR_NS (2 * FSI_SECOND)
#define WARN_INTERVAL_NS (60 * FSI_SECOND)
/* Below the clients' own limit. Only a collection of a large store takes this long. */
#define LONGEST_WAIT_NS FSI_SECOND
#define LONGEST_STALL_NS (100 * FSI_MS)

void fsd_pressure_init(struct fsd_pressure *pressure, struct fsd_reclaim *reclaim)
{
    *pressure = (struct fsd_pressure){.reclaim = reclaim};
}

bool fsd_pressure_is_high(const struct fsd_pressure *pressure, uint64_t now_ns)
{
    return pressure->asked_ns && now_ns - pressure->asked_ns < HIGH_FOR_NS;
}

bool fsd_pressure_is_asked(const struct fsd_pressure *pressure)
{
    const struct fsi_header *const header = pressure->reclaim->segment->header;

    return pressure->stage == FSD_PRESSURE_IDLE &&
           atomic_load(&header->memory_asked) != atomic_load(&header->memory_answered);
}

static void warn(struct fsd_pressure *pressure, uint64_t now_ns)
{
    const struct fsi_segment *const segment = pressure->reclaim->segment;

    if (pressure->warned_ns && now_ns - pressure->warned_ns < WARN_INTERVAL_NS)
        return;
    pressure->warned_ns = now_ns;
    if (atomic_exchange(&segment->header->commit_failed, 0))
        fsd_log(LOG_WARNING,
                "writes find no space: the file system (tmpfs) that holds the segment is full "
                "before max-size (%" PRIu64 " bytes) is reached; enlarge it or lower max-size",
                segment->max_bytes);
    else
        fsd_log(LOG_WARNING,
                "writes find no space: the store is full at max-size (%" PRIu64
                " bytes), with %" PRIu64 " bytes awaiting reclamation",
                segment->max_bytes, pressure->reclaim->pending_bytes);
}

void fsd_pressure_begin(struct fsd_pressure *pressure, uint64_t now_ns)
{
    FSI_ASSERT(pressure->stage == FSD_PRESSURE_IDLE);
    pressure->ticket = atomic_load(&pressure->reclaim->segment->header->memory_asked);
    /* A request so soon after the last means that the last answer did not help. */
    if (fsd_pressure_is_high(pressure, now_ns))
        warn(pressure, now_ns);
    pressure->asked_ns = now_ns;
    pressure->stage = FSD_PRESSURE_RETIRING;
}

/* The stage waits for what is pending now, and needs no grace period if nothing is. */
static void begin_stage(struct fsd_pressure *pressure, enum fsd_pressure_stage stage)
{
    pressure->stage = stage;
    pressure->grace =
        fsd_reclaim_is_idle(pressure->reclaim) ? 0 : fsd_reclaim_request(pressure->reclaim);
}

void fsd_pressure_retired(struct fsd_pressure *pressure)
{
    FSI_ASSERT(pressure->stage == FSD_PRESSURE_RETIRING);
    begin_stage(pressure, FSD_PRESSURE_FREEING);
}

void fsd_pressure_step(struct fsd_pressure *pressure, uint64_t now_ns)
{
    const struct fsd_reclaim *const reclaim = pressure->reclaim;
    struct fsi_header *const header = reclaim->segment->header;

    FSI_ASSERT(pressure->stage != FSD_PRESSURE_IDLE);
    if (pressure->stage == FSD_PRESSURE_FREEING && fsd_reclaim_has_freed(reclaim, pressure->grace))
        begin_stage(pressure, FSD_PRESSURE_DISSOLVING);

    const bool done =
        pressure->stage == FSD_PRESSURE_DISSOLVING && reclaim->passed >= pressure->grace;
    if (done || now_ns - pressure->asked_ns >= LONGEST_WAIT_NS ||
        fsd_reclaim_stalled_ns(reclaim, now_ns) >= LONGEST_STALL_NS) {
        pressure->stage = FSD_PRESSURE_IDLE;
        atomic_store(&header->memory_answered, pressure->ticket);
        fsi_futex_wake(&header->memory_answered);
    }
}
