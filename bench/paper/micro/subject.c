#include "bench/paper/micro/subject.h"

#include "bench/common/clock.h"
#include "bench/common/random.h"
#include "bench/paper/team.h"

#include <pthread.h>
#include <stdatomic.h>

/* Walking all of a large list would take longer than measuring it. */
#define AUDITED_KEYS (UINT64_C(1) << 18)
#define OPERATIONS_PER_CLOCK 128U
#define DIE_FACES 65536U

struct running {
    struct paper_subject *subject;
    const struct paper_run *run;
    _Atomic uint64_t start_ns; /* when the warm-up ends */
    pthread_mutex_t lock;      /* for the totals and the ledger */
    uint64_t operations;
    uint64_t end_ns;
};

struct worker {
    unsigned number;
    uint64_t random;
    struct paper_ledger ledger;
};

/* The change is 1, or -1 as it wraps. */
static void book(struct paper_ledger *ledger, uint64_t key, uint64_t change)
{
    if (key < AUDITED_KEYS) {
        ledger->count += change;
        ledger->sum += change * bench_mix(key);
    }
}

static void book_row(void *ledger, uint64_t key, uint64_t value)
{
    book(ledger, key, 1);
    ((struct paper_ledger *)ledger)->wrong_values += value != key;
}

void paper_subjects_open(const struct paper_lineup *lineup, uint64_t size, uint64_t seed,
                         struct paper_subject subjects[PAPER_FORMS_MAX])
{
    const struct paper_load load = {size, 2 * size, seed, 0, 1};
    struct paper_list *lists[PAPER_FORMS_MAX];
    struct paper_ledger ledger = {0};

    paper_lineup_load(lineup, &load, lists);
    for (uint64_t i = 0; i < size; i++)
        book(&ledger, bench_shuffle(i, load.range, seed), 1);
    for (size_t i = 0; i < lineup->count; i++)
        subjects[i] = (struct paper_subject){lists[i], size, seed, ledger};
}

static void operate(const struct running *running, struct worker *worker, uint64_t count)
{
    struct paper_list *const list = running->subject->list;
    const struct paper_list_ops ops = *list->ops;
    const uint64_t range = 2 * running->subject->size;
    const uint64_t updating_faces = running->run->updates * DIE_FACES / 100;
    uint64_t random = worker->random;

    for (uint64_t i = 0; i < count; i++) {
        const uint64_t bits = bench_random(&random);
        const uint64_t key = bench_scale(bits, range);
        uint64_t value = key;

        if (bits % DIE_FACES >= updating_faces) {
            ops.get(list, key, &value);
            worker->ledger.wrong_values += value != key;
        } else if (bits & DIE_FACES) {
            if (ops.insert(list, worker->number, key, key))
                book(&worker->ledger, key, 1);
        } else if (ops.remove(list, worker->number, key)) {
            book(&worker->ledger, key, UINT64_MAX);
        }
    }
    worker->random = random;
}

static uint64_t operate_for(const struct running *running, struct worker *worker,
                            struct paper_span span, uint64_t deadline_ns)
{
    uint64_t done = span.operations;

    operate(running, worker, span.operations);
    while (!span.operations && (done == 0 || fsi_monotonic_ns() < deadline_ns)) {
        operate(running, worker, OPERATIONS_PER_CLOCK);
        done += OPERATIONS_PER_CLOCK;
    }
    return done;
}

static void work(void *arg, unsigned number)
{
    struct running *const running = arg;
    struct paper_subject *const subject = running->subject;
    const struct paper_run *const run = running->run;
    struct worker worker = {.number = number, .random = bench_random_stream(subject->seed, number)};
    uint64_t unset = 0;

    if (run->probe.prepare)
        run->probe.prepare(run->probe.arg, number);
    /* All share one window, so that workers who take turns on a CPU are not counted twice. */
    atomic_compare_exchange_strong(&running->start_ns, &unset,
                                   fsi_monotonic_ns() + run->warm_up.ns);
    operate_for(running, &worker, run->warm_up, running->start_ns);
    if (run->probe.start)
        run->probe.start(run->probe.arg, number);

    const uint64_t done =
        operate_for(running, &worker, run->measured, running->start_ns + run->measured.ns);

    if (run->probe.stop)
        run->probe.stop(run->probe.arg, number);

    const uint64_t end_ns = fsi_monotonic_ns();

    pthread_mutex_lock(&running->lock);
    running->operations += done;
    if (end_ns > running->end_ns)
        running->end_ns = end_ns;
    subject->ledger.count += worker.ledger.count;
    subject->ledger.sum += worker.ledger.sum;
    subject->ledger.wrong_values += worker.ledger.wrong_values;
    pthread_mutex_unlock(&running->lock);
}

struct paper_span paper_subject_run(struct paper_subject *subject, const struct paper_run *run)
{
    struct running running = {.subject = subject, .run = run, .lock = PTHREAD_MUTEX_INITIALIZER};

    subject->seed++;
    /* Simulated runs are not timed, and can take any CPU that is free. */
    paper_team_run(run->workers, run->measured.ns > 0, work, &running);
    if (run->updates > 0)
        paper_list_settle(subject->list);
    return (struct paper_span){running.end_ns - running.start_ns, running.operations};
}

const char *paper_subject_verify(const struct paper_subject *subject)
{
    struct paper_ledger found = {0};
    const char *const flaw =
        subject->list->ops->scan(subject->list, AUDITED_KEYS, book_row, &found);

    if (flaw)
        return flaw;
    if (found.wrong_values || subject->ledger.wrong_values)
        return "a key had another key's value";
    if (found.count != subject->ledger.count || found.sum != subject->ledger.sum)
        return "its keys are not those that the successful inserts and deletes left";
    return NULL;
}
