#include "bench/paper/txn/driver.h"

#include "bench/common/clock.h"
#include "bench/common/random.h"
#include "bench/paper/team.h"

#include <pthread.h>
#include <sched.h>

#define BACK_OFF_DOUBLINGS 6U

struct driving {
    const struct paper_drive *drive;
    _Atomic uint64_t start_ns;
    atomic_bool over;
    _Alignas(FSI_CACHE_LINE) pthread_mutex_t lock;
    struct paper_totals totals;
};

/* A random wait, or two transactions could abort each other for ever. */
static void back_off(uint64_t attempts, uint64_t *random)
{
    if (attempts > BACK_OFF_DOUBLINGS) {
        sched_yield(); /* the holder may be waiting for this CPU */
        attempts = BACK_OFF_DOUBLINGS;
    }
    for (uint64_t spins = bench_random_below(random, UINT64_C(16) << attempts); spins > 0; spins--)
        _mm_pause();
}

static void complete(const struct paper_drive *drive, struct paper_session *session,
                     struct paper_totals *totals)
{
    const uint64_t input = session->random;
    uint64_t jitter = ~input;
    enum paper_outcome outcome;

    for (uint64_t attempts = 0;; back_off(attempts++, &jitter)) {
        session->random = input;
        outcome = drive->transaction(drive->database, session);
        if (outcome != PAPER_CONFLICT)
            break;
        paper_session_abort(session);
        totals->conflicts++;
    }
    if (outcome != PAPER_COMMIT)
        paper_session_abort(session);
    else if (!paper_session_commit(session))
        outcome = PAPER_BROKEN;
    totals->broken += outcome == PAPER_BROKEN;
    totals->done++;
}

static void work(void *arg, unsigned worker)
{
    struct driving *const driving = arg;
    const struct paper_drive *const drive = driving->drive;
    struct paper_session session = {.worker = worker,
                                    .random = bench_random_stream(drive->seed, worker)};
    struct paper_totals mine = {0};
    uint64_t unset = 0;

    atomic_compare_exchange_strong(&driving->start_ns, &unset, fsi_monotonic_ns());
    while (mine.done < drive->transactions &&
           !atomic_load_explicit(&driving->over, memory_order_relaxed))
        complete(drive, &session, &mine);

    const bool first = !atomic_exchange(&driving->over, true);
    const uint64_t ns = fsi_monotonic_ns() - driving->start_ns;

    pthread_mutex_lock(&driving->lock);
    if (first)
        driving->totals.ns = ns;
    driving->totals.done += mine.done;
    driving->totals.conflicts += mine.conflicts;
    driving->totals.broken += mine.broken;
    driving->totals.index_ns += session.index_ns;
    pthread_mutex_unlock(&driving->lock);
}

struct paper_totals paper_drive(const struct paper_drive *drive)
{
    struct driving driving = {.drive = drive, .lock = PTHREAD_MUTEX_INITIALIZER};

    paper_team_run(drive->workers, true, work, &driving);
    return driving.totals;
}
