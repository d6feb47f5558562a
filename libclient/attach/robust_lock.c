#include "libclient/attach/robust_lock.h"

#include "shm/base/clock.h"
#include "shm/base/kernel.h"
#include "shm/memory/attachment.h"
#include "shm/memory/hazard.h"

#include <string.h>

#ifdef __GLIBC__
#define LIBC 0
#else
#define LIBC 1
#endif

/* Two pages, since a robust lock may cross a page boundary. */
#define MAPPED_BYTES ((size_t)2 * FSI_SYSTEM_PAGE)

_Static_assert(sizeof(pthread_mutex_t) == FSI_MUTEX_WORDS * sizeof(uint32_t),
               "a robust lock holds a mutex");

/* The kernel's struct robust_list_head. */
struct robust_head {
    uintptr_t first;
    long futex_offset;
};

/* How this C library lays out a robust mutex. */
static struct {
    uint32_t unlocked[FSI_MUTEX_WORDS];
    uint32_t form; /* 1 + the index of its futex word; 0 if the kernel does not track it */
} pattern;

/*
 * A number that no ancestor of this process has had, on a page that a fork wipes. A process ID
 * would not do, since a child in a new PID namespace can have its parent's.
 */
static uint64_t *process_mark;
static uint64_t marks_issued;

static FSI_THREAD_LOCAL struct fsc_robust_lock *own_robust_locks;

/* True in a child that has no private copy of a robust lock that its thread held at the fork. */
static FSI_THREAD_LOCAL bool has_inherited_locks;

static bool is_of_this_process(const struct fsc_robust_lock *robust_lock)
{
    return robust_lock->process_mark == *process_mark;
}

/*
 * The list of robust locks that this thread holds. A forked child inherits its parent's list but
 * none of the locks, so the list is cleared there.
 */
static struct fsc_robust_lock **held_robust_locks(void)
{
    if (own_robust_locks && !is_of_this_process(own_robust_locks)) {
        own_robust_locks = NULL;
        has_inherited_locks = true;
    }
    return &own_robust_locks;
}

void fsc_robust_locks_before_fork(void)
{
    for (struct fsc_robust_lock *robust_lock = *held_robust_locks(); robust_lock;
         robust_lock = robust_lock->next_of_thread)
        memcpy(&robust_lock->at_fork, robust_lock->mutex, sizeof robust_lock->at_fork);
}

/*
 * musl leaves the parent's mutexes on the child's robust list, and writes to them. So the child
 * gets private copies at the same addresses.
 */
void fsc_robust_locks_after_fork_in_child(void)
{
    for (struct fsc_robust_lock *robust_lock = own_robust_locks; robust_lock;
         robust_lock = robust_lock->next_of_thread) {
        if (mmap(robust_lock->mapping, MAPPED_BYTES, PROT_READ | PROT_WRITE,
                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0) == robust_lock->mapping)
            memcpy(robust_lock->mutex, &robust_lock->at_fork, sizeof robust_lock->at_fork);
        else
            has_inherited_locks = true;
    }
    own_robust_locks = NULL;
}

/* The robust list that the kernel knows for this thread, or NULL. */
static const struct robust_head *registered_list(void)
{
    const struct robust_head *head = NULL;
    size_t head_len;

    return syscall(SYS_get_robust_list, 0, &head, &head_len) == 0 ? head : NULL;
}

/*
 * Whether the C library may still list a parent's mutexes, and would write to their addresses at
 * the next lock. glibc empties and registers its list in every fork that goes through it. musl
 * never empties it.
 */
static bool is_list_stale(void)
{
#ifdef __GLIBC__
    return !registered_list();
#else
    return !*held_robust_locks() && has_inherited_locks;
#endif
}

/*
 * Returns 1 + the index of the futex word in a mutex that this thread has just locked. Returns 0 if
 * the kernel would not mark the mutex when the thread dies.
 */
static uint32_t form_of(const pthread_mutex_t *mutex)
{
    const struct robust_head *const head = registered_list();

    if (!head)
        return 0;
    const uintptr_t offset = head->first + (uintptr_t)head->futex_offset - (uintptr_t)mutex;
    return offset < sizeof *mutex ? 1 + (uint32_t)(offset / sizeof(uint32_t)) : 0;
}

static void learn_pattern(void)
{
    pthread_mutex_t mutex;

    process_mark = fsi_map_wiped_at_fork();
    if (!process_mark || !fsi_robust_mutex_init(&mutex))
        return;
    memcpy(pattern.unlocked, &mutex, sizeof mutex);
    if (pthread_mutex_lock(&mutex) != 0)
        return;
    pattern.form = form_of(&mutex);
    pthread_mutex_unlock(&mutex);
}

bool fsc_robust_locks_work(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, learn_pattern);
    return pattern.form != 0;
}

/*
 * Initializes the mutex without owning it, since a thread owns a robust lock only by locking that
 * mutex. pthread_mutex_init() could wipe out another thread's lock. Setting the bits of an unlocked
 * mutex is harmless at any time.
 */
static void prepare(struct fsi_robust_lock *shared)
{
    for (size_t i = 0; i < FSI_MUTEX_WORDS; i++)
        if (pattern.unlocked[i])
            atomic_fetch_or(&shared->mutexes[LIBC][i], pattern.unlocked[i]);
    atomic_store(&shared->forms[LIBC], pattern.form);
}

/* Returns -EBUSY if another thread holds the lock. */
static int lock(struct fsc_robust_lock *robust_lock, struct fsi_robust_lock *shared)
{
    const size_t lead = (uintptr_t)shared % FSI_SYSTEM_PAGE;
    /* With an old length of 0, this maps the same pages a second time. */
    uint8_t *const mapping = mremap((uint8_t *)shared - lead, 0, MAPPED_BYTES, MREMAP_MAYMOVE);

    if (mapping == MAP_FAILED)
        return errno == ENOMEM || errno == EAGAIN ? -ENOMEM : -ENOSYS;
    pthread_mutex_t *const mutex = (void *)(mapping + lead + LIBC * sizeof *mutex);
    madvise(mapping, MAPPED_BYTES, MADV_DONTFORK);
    const int error = pthread_mutex_trylock(mutex);
    if (error == EOWNERDEAD) {
        pthread_mutex_consistent(mutex);
    } else if (error) {
        munmap(mapping, MAPPED_BYTES);
        return -EBUSY;
    }
    *robust_lock = (struct fsc_robust_lock){.mapping = mapping,
                                            .mutex = mutex,
                                            .process_mark = *process_mark,
                                            .next_of_thread = *held_robust_locks()};
    own_robust_locks = robust_lock;
    if (form_of(mutex) == pattern.form)
        return 0;
    fsc_robust_lock_release(robust_lock);
    return -ENOSYS;
}

/*
 * The kernel identifies a mutex's holder by thread ID, and a thread in another PID namespace may
 * have the same ID. If that thread died while it was trying the same mutex, the holder would count
 * as dead. So no thread tries a mutex that is held, and each starts its search at a different
 * attachment.
 */
int fsc_robust_lock_take(struct fsc_robust_lock *robust_lock, const struct fsi_segment *segment)
{
    const uint32_t count = fsi_attachment_count(segment);
    const uint64_t start = fsi_monotonic_ns() * 0x9e3779b97f4a7c15U >> 32;

    if (!fsc_robust_locks_work() || is_list_stale())
        return -ENOSYS;
    if (!*process_mark)
        *process_mark = ++marks_issued;
    for (uint32_t tried = 0; tried < count; tried++) {
        const uint32_t index = (uint32_t)((start + tried) % count);
        const uint64_t seen = atomic_load(&segment->attachments[index].life);

        if (!fsi_attachment_is_free(segment, index, seen))
            continue;
        prepare(&segment->robust_locks[index]);
        const int status = lock(robust_lock, &segment->robust_locks[index]);
        if (status == -EBUSY)
            continue;
        robust_lock->attachment = index;
        robust_lock->life = seen + 1;
        if (status < 0 || fsi_attachment_advance(&segment->attachments[index], seen))
            return status;
        fsc_robust_lock_release(robust_lock);
    }
    return -EUSERS;
}

void fsc_robust_lock_release(struct fsc_robust_lock *robust_lock)
{
    struct fsc_robust_lock **link = held_robust_locks();

    while (*link && *link != robust_lock)
        link = &(*link)->next_of_thread;
    if (!*link)
        return;
    *link = robust_lock->next_of_thread;
    /* If the mutex is still on the C library's robust list, it must stay mapped. */
    if (pthread_mutex_unlock(robust_lock->mutex) == 0)
        munmap(robust_lock->mapping, MAPPED_BYTES);
}
