#include "shm/base/kernel.h"

#include "shm/base/clock.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static bool is_refused(void *page, int advice)
{
    return madvise(page, FSI_SYSTEM_PAGE, advice) < 0 &&
           (errno == EINVAL || errno == ENOSYS || errno == EPERM);
}

const char *fsi_kernel_lack(void)
{
    void *const page = fsi_map_unlocked(NULL, FSI_SYSTEM_PAGE, PROT_READ | PROT_WRITE, -1);
    const char *lack = NULL;

    if (!page)
        return NULL;
    if (is_refused(page, MADV_WIPEONFORK))
        lack = FSI_KERNEL_LACKS("MADV_WIPEONFORK");
    else if (is_refused(page, MADV_POPULATE_WRITE))
        lack = FSI_KERNEL_LACKS("MADV_POPULATE_WRITE");
    munmap(page, FSI_SYSTEM_PAGE);
    return lack;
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
