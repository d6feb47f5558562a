#include "daemon/memory/ejector.h"

#include "daemon/base/log.h"
#include "daemon/base/tunables.h"
#include "shm/memory/wakeup.h"

#include <linux/membarrier.h>

/* Each ejection gives a call four times as long for its next try, for up to this many ejections. */
#define MOST_EJECTIONS 8U

/*
 * A seccomp filter may report success without running the barrier. Such a filter also accepts
 * invalid flags, which the first call detects.
 */
static bool run_barrier(void)
{
    return syscall(SYS_membarrier, MEMBARRIER_CMD_GLOBAL, ~0U, 0) < 0 &&
           syscall(SYS_membarrier, MEMBARRIER_CMD_GLOBAL, 0, 0) == 0;
}

static void *run(void *arg)
{
    struct fsd_ejector *const ejector = arg;

    pthread_setname_np(pthread_self(), "fsd-ejector");
    for (uint32_t asked; asked = atomic_load(&ejector->asked), !atomic_load(&ejector->stopping);) {
        if (asked == atomic_load(&ejector->done) || !atomic_load(&ejector->works)) {
            fsi_futex_wait(&ejector->asked, asked, 3600 * FSI_SECOND);
        } else if (run_barrier()) {
            atomic_store(&ejector->done, asked);
            fsi_daemon_wake(ejector->segment->header, FSI_WAKEUP_NAPPING);
        } else {
            fsd_log(LOG_WARNING,
                    "membarrier() does not work, as under nohz_full or in a sandbox, so a client "
                    "that stops inside a call will keep all memory from being freed");
            atomic_store(&ejector->works, false);
        }
    }
    return NULL;
}

static void wake(struct fsd_ejector *ejector)
{
    atomic_fetch_add(&ejector->asked, 1);
    fsi_futex_wake(&ejector->asked);
}

/*
 * The first barrier tests whether the kernel supports it, and covers any ejection by an earlier
 * daemon.
 */
int fsd_ejector_start(struct fsd_ejector *ejector, const struct fsi_segment *segment)
{
    *ejector = (struct fsd_ejector){.segment = segment, .asked = 1, .works = true};
    return -pthread_create(&ejector->thread, NULL, run, ejector);
}

void fsd_ejector_stop(struct fsd_ejector *ejector)
{
    atomic_store(&ejector->stopping, true);
    wake(ejector);
    pthread_join(ejector->thread, NULL);
}

void fsd_ejector_step(struct fsd_ejector *ejector, uint64_t now_ns, uint64_t stalled_ns,
                      bool is_urgent)
{
    const struct fsi_segment *const segment = ejector->segment;
    const uint64_t patience_ns = is_urgent ? FSD_EJECT_SOON_NS : FSD_EJECT_AFTER_NS;
    const uint64_t epoch = atomic_load(&segment->header->epoch);
    const uint64_t before = ejector->ejections;

    if (stalled_ns < patience_ns || !atomic_load(&ejector->works))
        return;
    for (uint32_t index = FSI_DAEMON_SLOTS; index < fsi_slots_used(segment); index++) {
        struct fsi_slot *const slot = &segment->slots[index];
        uint64_t section = atomic_load(&slot->section);

        if (section < epoch &&
            (section & (FSI_SECTION_EJECTABLE | FSI_SECTION_EJECTED)) == FSI_SECTION_EJECTABLE &&
            stalled_ns >= patience_ns << 2 * fsi_min(atomic_load(&slot->ejections), MOST_EJECTIONS))
            ejector->ejections += atomic_compare_exchange_strong(&slot->section, &section,
                                                                 section | FSI_SECTION_EJECTED);
    }
    if (ejector->ejections != before) {
        ejector->ejected_ns = now_ns;
        wake(ejector);
    }
}

bool fsd_ejector_is_sure(struct fsd_ejector *ejector)
{
    ejector->seen = atomic_load(&ejector->done);
    return ejector->seen == atomic_load(&ejector->asked);
}

bool fsd_ejector_has_news(const struct fsd_ejector *ejector)
{
    return atomic_load(&ejector->done) != ejector->seen;
}
