#include "shm/base/kernel.h"

#include "shm/base/clock.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

/* The last page but one of the address space, which no process can map. */
#define NEVER_MAPPED ((void *)(uintptr_t)(-2 * (intptr_t)FSI_SYSTEM_PAGE))

/*
 * Whether madvise() accepts the advice for a suitable page, and rejects it for an unsuitable one.
 */
static bool is_heeded(int advice, void *suited, void *unsuited)
{
    const bool is_refused = madvise(suited, FSI_SYSTEM_PAGE, advice) < 0 &&
                            (errno == EINVAL || errno == ENOSYS || errno == EPERM);

    return !is_refused && madvise(unsuited, FSI_SYSTEM_PAGE, advice) < 0;
}

/*
 * A fork would show directly whether a page is wiped, but it takes milliseconds in a large process.
 * An emulator or a filter that ignores some advice gives itself away by accepting it anywhere.
 */
int fsi_kernel_check(const char **lack)
{
    void *const own = fsi_map_unlocked(NULL, FSI_SYSTEM_PAGE, PROT_READ | PROT_WRITE, -1);
    void *const shared =
        own ? mmap(NULL, FSI_SYSTEM_PAGE, PROT_READ, MAP_SHARED | MAP_ANONYMOUS, -1, 0)
            : MAP_FAILED;
    int status = -ENOSYS;

    if (shared == MAP_FAILED) {
        *lack = "cannot map a page of memory; raise `ulimit -v` or `ulimit -l`";
        status = -ENOMEM;
    } else if (!is_heeded(MADV_WIPEONFORK, own, shared)) {
        *lack = FSI_KERNEL_LACKS("MADV_WIPEONFORK");
    } else if (!is_heeded(MADV_POPULATE_WRITE, own, shared)) {
        *lack = FSI_KERNEL_LACKS("MADV_POPULATE_WRITE");
    } else if (!is_heeded(MADV_DONTFORK, own,
                          NEVER_MAPPED)) { /* NOLINT(performance-no-int-to-ptr) */
        *lack = FSI_KERNEL_LACKS("MADV_DONTFORK");
    } else {
        status = 0;
    }
    if (shared != MAP_FAILED)
        munmap(shared, FSI_SYSTEM_PAGE);
    if (own)
        munmap(own, FSI_SYSTEM_PAGE);
    return status;
}

void *fsi_map_wiped_at_fork(void)
{
    void *const page = fsi_map_unlocked(NULL, FSI_SYSTEM_PAGE, PROT_READ | PROT_WRITE, -1);

    if (!page || madvise(page, FSI_SYSTEM_PAGE, MADV_WIPEONFORK) == 0)
        return page;
    const int error = errno;
    munmap(page, FSI_SYSTEM_PAGE);
    errno = error;
    return NULL;
}

bool fsi_robust_mutex_init(pthread_mutex_t *mutex)
{
    pthread_mutexattr_t attributes;

    return pthread_mutexattr_init(&attributes) == 0 &&
           pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED) == 0 &&
           pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST) == 0 &&
           pthread_mutex_init(mutex, &attributes) == 0;
}

/* A mapping that grows keeps its own flags, so one page is mapped and unlocked first. */
void *fsi_map_unlocked(void *hint, size_t len, int protection, int fd)
{
    const int flags = fd < 0 ? MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE : MAP_SHARED;
    void *const page = mmap(hint, FSI_SYSTEM_PAGE, protection, flags, fd, 0);

    if (page == MAP_FAILED)
        return NULL;
    munlock(page, FSI_SYSTEM_PAGE);
    void *const grown = mremap(page, FSI_SYSTEM_PAGE, len, MREMAP_MAYMOVE);
    if (grown != MAP_FAILED)
        return grown;
    const int error = errno;
    munmap(page, FSI_SYSTEM_PAGE);
    errno = error;
    return NULL;
}

/* The offsets in /proc are those of the namespace for children. See time_namespaces(7). */
static bool shares_clock_with_children(void)
{
    struct stat own, children;

    return stat("/proc/self/ns/time", &own) == 0 &&
           stat("/proc/self/ns/time_for_children", &children) == 0 && own.st_ino == children.st_ino;
}

bool fsi_boot_clock_shift(int64_t *shift_ns)
{
    static const char name[] = "boottime ";
    char text[128] = "";
    const int fd =
        shares_clock_with_children() ? open("/proc/self/timens_offsets", O_RDONLY | O_CLOEXEC) : -1;

    if (fd < 0)
        return false;
    char *rest = read(fd, text, sizeof text - 1) > 0 ? strstr(text, name) : NULL;
    close(fd);
    if (!rest)
        return false;
    const int64_t seconds = strtoll(rest + strlen(name), &rest, 10);
    *shift_ns = -(seconds * (int64_t)FSI_SECOND + strtoll(rest, NULL, 10));
    return true;
}
