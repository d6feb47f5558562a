#include "daemon/store/probe.h"

#include "daemon/base/files.h"
#include "shm/base/kernel.h"
#include "shm/memory/attachment.h"

#include <pthread.h>
#include <string.h>

/* No client has this attachment, and so none locks its byte. */
#define SPARE_ATTACHMENT FSI_MAX_SLOTS
/*
 * A thread normally falls asleep within the first few tries. All the tries together take over a
 * second.
 */
#define WAKE_TRIES 20000U
#define WAKE_PAUSE_NS (FSI_MS / 50)
#define SLEEP_NS (100 * FSI_MS)

/* The first page of the file, through an open file description of its own. */
struct page {
    int fd;
    struct fsi_preamble *preamble;
};

static int page_open(struct page *page, const struct fsd_segment_file *file)
{
    page->fd = open(fsd_path_of_fd(file->fd).text, O_RDWR | O_CLOEXEC);
    page->preamble =
        page->fd < 0 ? NULL
                     : fsi_map_unlocked(NULL, FSI_SYSTEM_PAGE, PROT_READ | PROT_WRITE, page->fd);
    return page->preamble ? 0 : fsd_errno_status();
}

static void page_close(struct page *page)
{
    fsd_file_close(&page->fd);
    if (page->preamble)
        munmap(page->preamble, FSI_SYSTEM_PAGE);
    page->preamble = NULL;
}

/* A thread that sleeps on a word which never changes, until it is told to stop. */
struct sleeper {
    _Atomic uint32_t *word;
    atomic_bool stops;
};

static _Atomic uint32_t *constant_word(const struct page *page)
{
    return (_Atomic uint32_t *)&page->preamble->layout;
}

static void *sleep_until_stopped(void *arg)
{
    struct sleeper *const sleeper = arg;

    while (!atomic_load(&sleeper->stops))
        fsi_futex_wait(sleeper->word, atomic_load(sleeper->word), SLEEP_NS);
    return NULL;
}

/*
 * Has a thread sleep on a futex through one mapping, and wakes it through another. Returns -ENOSYS
 * if the wake-up finds no sleeper.
 */
static int try_futexes(const struct page *one, const struct page *other)
{
    struct sleeper sleeper = {.word = constant_word(one)};
    bool has_woken = false;
    pthread_t thread;
    const int error = pthread_create(&thread, NULL, sleep_until_stopped, &sleeper);

    if (error)
        return -error;
    for (uint32_t tries = 0; !has_woken && tries < WAKE_TRIES; tries++) {
        fsi_sleep(WAKE_PAUSE_NS);
        has_woken = fsi_futex_wake_some(constant_word(other), 1);
    }
    atomic_store(&sleeper.stops, true);
    while (pthread_tryjoin_np(thread, NULL) == EBUSY) {
        fsi_futex_wake(sleeper.word);
        fsi_sleep(WAKE_PAUSE_NS);
    }
    return has_woken ? 0 : -ENOSYS;
}

/* Attaches as a client does, and looks at the lock as the daemon does. Closes the page. */
static bool try_locks(const struct fsd_segment_file *file, struct page *page, bool *are_kept)
{
    struct flock lock = fsi_attachment_lock(SPARE_ATTACHMENT, F_WRLCK);
    const bool is_seen = fsi_attachment_is_deserted(file->fd, NULL, SPARE_ATTACHMENT) &&
                         fcntl(page->fd, F_OFD_SETLK, &lock) == 0 &&
                         !fsi_attachment_is_deserted(file->fd, NULL, SPARE_ATTACHMENT);

    fsd_file_close(&page->fd);
    *are_kept = !fsi_attachment_is_deserted(file->fd, NULL, SPARE_ATTACHMENT);
    page_close(page);
    *are_kept &= fsi_attachment_is_deserted(file->fd, NULL, SPARE_ATTACHMENT);
    return is_seen;
}

static void *lock_and_end(void *mutex)
{
    pthread_mutex_lock(mutex);
    return NULL;
}

/* Whether the kernel marks a robust mutex when the thread that holds it ends. */
static bool robust_mutexes_work(void)
{
    pthread_mutex_t mutex;
    pthread_t thread;

    return fsi_robust_mutex_init(&mutex) &&
           pthread_create(&thread, NULL, lock_and_end, &mutex) == 0 &&
           pthread_join(thread, NULL) == 0 && pthread_mutex_trylock(&mutex) == EOWNERDEAD &&
           pthread_mutex_unlock(&mutex) == 0;
}

static int refuse(const struct fsd_segment_file *file, const char *cause, struct fsd_error *error)
{
    return FSD_FAIL(error, -ENOSYS,
                    "cannot share the segment %s safely, since %s; give a --segment on a tmpfs "
                    "such as /dev/shm, and run fsd outside any emulator or sandbox",
                    file->path, cause);
}

int fsd_probe_sharing(const struct fsd_segment_file *file, bool *mappings_keep_locks,
                      struct fsd_error *error)
{
    struct page pages[2] = {{-1, NULL}, {-1, NULL}};
    int status = page_open(&pages[0], file);

    if (status == 0)
        status = page_open(&pages[1], file);
    if (status == 0)
        status = try_futexes(&pages[0], &pages[1]);
    const bool locks_work = status == 0 && try_locks(file, &pages[0], mappings_keep_locks);
    page_close(&pages[0]);
    page_close(&pages[1]);

    if (status == -ENOSYS)
        return refuse(file, "a futex in one mapping of it does not wake a thread in another",
                      error);
    if (status < 0)
        return FSD_FAIL(error, status, "cannot try out the segment %s: %s", file->path,
                        strerror(-status));
    if (!locks_work)
        return refuse(file, "open file description locks on it have no effect", error);
    if (!*mappings_keep_locks && !robust_mutexes_work())
        return refuse(file, "neither its locks nor robust futexes show which clients are alive",
                      error);
    return 0;
}

bool fsd_probe_holes_fail(const struct fsd_segment_file *file)
{
    int fd = openat(file->directory_fd, ".", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
    char byte = 1;
    bool fails = false;

    if (fd >= 0 && pwrite(fd, &byte, 1, 0) == 1) {
        fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, FSI_HUGE_BYTES);
        fails = pread(fd, &byte, 1, 0) == 1 && byte != 0;
    }
    fsd_file_close(&fd);
    return fails;
}
