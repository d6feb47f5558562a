#include "daemon/shortage/queue.h"

#include "shm/base/clock.h"
#include "shm/memory/heap.h"
#include "shm/memory/shortage.h"

static struct fsi_shortage *shortage_of(const struct fsd_pressure *pressure)
{
    return &pressure->thread->segment->header->shortage;
}

/* An earlier daemon may have left writers waiting, or paused. */
void fsd_pressure_init(struct fsd_pressure *pressure, struct fsi_thread *thread)
{
    *pressure = (struct fsd_pressure){.thread = thread};
    pressure->asked = atomic_load(&shortage_of(pressure)->asked) - 1;
    fsd_pressure_pause_writers(pressure, false);
    fsd_pressure_end(pressure);
}

bool fsd_pressure_has_news(const struct fsd_pressure *pressure)
{
    return atomic_load(&shortage_of(pressure)->asked) != pressure->asked;
}

void fsd_pressure_listen(struct fsd_pressure *pressure)
{
    const struct fsi_shortage *const shortage = shortage_of(pressure);

    pressure->asked = atomic_load(&shortage->asked);
    pressure->count = 0;
    for (uint32_t size_class = 0; size_class < FSI_CLASS_COUNT; size_class++) {
        pressure->is_wanted[size_class] =
            atomic_load(&shortage->classes[size_class]) & FSI_WANT_ASKED;
        pressure->count += pressure->is_wanted[size_class];
    }
}

static uint32_t pages_wanted(const struct fsd_pressure *pressure, uint32_t size_class)
{
    return pressure->is_wanted[size_class] ? pressure->thread->segment->shapes[size_class].pages
                                           : 0;
}

uint32_t fsd_pressure_longest(const struct fsd_pressure *pressure)
{
    uint32_t longest = 0;

    FSI_ASSERT(pressure->count > 0);
    for (uint32_t size_class = 0; size_class < FSI_CLASS_COUNT; size_class++) {
        if (pages_wanted(pressure, size_class) > pages_wanted(pressure, longest))
            longest = size_class;
    }
    return longest;
}

/* `verdict` is FSI_WANT_REFUSED or 0. */
static void answer(struct fsd_pressure *pressure, uint32_t size_class, uint32_t refusal)
{
    _Atomic uint32_t *const word = &shortage_of(pressure)->classes[size_class];
    const uint32_t cleared = FSI_WANT_ASKED | FSI_WANT_REFUSED;
    uint32_t seen = atomic_load(word);

    while (
        !atomic_compare_exchange_weak(word, &seen, ((seen & ~cleared) | refusal) + FSI_WANT_ANSWER))
        continue;
    fsi_futex_wake(word);
    pressure->is_wanted[size_class] = false;
    pressure->count--;
}

bool fsd_pressure_serve(struct fsd_pressure *pressure, uint32_t size_class)
{
    const struct fsi_segment *const segment = pressure->thread->segment;
    const uint32_t limit = fsi_client_pages(segment);

    if (!pressure->is_wanted[size_class])
        return false;
    const bool has_room = fsi_vacancy_from(fsi_vacancies(segment, size_class), 0, limit) < limit;
    const bool made = !has_room && fsi_span_make(pressure->thread, size_class, 0, limit);
    if (has_room || made)
        answer(pressure, size_class, 0);
    return made;
}

void fsd_pressure_pause_writers(const struct fsd_pressure *pressure, bool paused)
{
    _Atomic uint32_t *const flag = &pressure->thread->segment->header->writers_paused;

    if (atomic_load(flag) != paused)
        atomic_store(flag, paused);
}

void fsd_pressure_suspend_refusal(const struct fsd_pressure *pressure)
{
    struct fsi_shortage *const shortage = shortage_of(pressure);

    atomic_store(&pressure->thread->segment->header->refusal_until, 1);
    atomic_store(&shortage->coming_bytes, 0);
    for (uint32_t size_class = 0; size_class < FSI_CLASS_COUNT; size_class++) {
        if (atomic_load(&shortage->classes[size_class]) & FSI_WANT_COMING)
            atomic_fetch_and(&shortage->classes[size_class], ~(uint32_t)FSI_WANT_COMING);
    }
}

void fsd_pressure_renew(const struct fsd_pressure *pressure, uint64_t lasting_ns)
{
    const struct fsi_segment *const segment = pressure->thread->segment;

    atomic_store(&segment->header->refusal_until, fsi_segment_now(segment) + lasting_ns);
}

void fsd_pressure_refuse(struct fsd_pressure *pressure, uint32_t pages, uint64_t lasting_ns)
{

    FSI_ASSERT(pages > 0);
    atomic_store(&shortage_of(pressure)->refused_pages, pages);
    fsd_pressure_renew(pressure, lasting_ns);
    for (uint32_t size_class = 0; size_class < FSI_CLASS_COUNT; size_class++) {
        if (pages_wanted(pressure, size_class) >= pages)
            answer(pressure, size_class, FSI_WANT_REFUSED);
    }
}

void fsd_pressure_end(const struct fsd_pressure *pressure)
{
    _Atomic uint64_t *const until = &pressure->thread->segment->header->refusal_until;

    if (atomic_load(until))
        atomic_store(until, 0);
}
