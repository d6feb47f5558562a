/* What fsd needs of Linux, with the numbers that a C library may not have. */
#ifndef FSD_SHM_BASE_KERNEL_H
#define FSD_SHM_BASE_KERNEL_H

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/mman.h>

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23
#endif
#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25 /* Linux 6.1; earlier kernels refuse it, and pages stay small */
#endif

#define FSI_SYSTEM_PAGE 4096U

#define FSI_KERNEL_LACKS(feature)                                                         \
    "this kernel, sandbox or emulator lacks " feature "; fsd needs Linux 5.14 or later, " \
    "and does not run under gVisor or qemu-user, so use the host or a whole virtual machine"

/* Tries the advice to madvise() that fsd relies on. -ENOSYS or -ENOMEM, with *lack a sentence. */
int fsi_kernel_check(const char **lack);

/* A private page that a forked child finds zeroed, for munmap(). NULL and errno on failure. */
void *fsi_map_wiped_at_fork(void);

/* Makes a mutex that processes can share, and that the kernel marks when its holder ends. */
bool fsi_robust_mutex_init(pthread_mutex_t *mutex);

/*
 * As mmap() from the file's start, or of anonymous memory if fd is negative, but mlockall() with
 * MCL_FUTURE neither fills the mapping nor counts it. NULL and errno on failure.
 */
void *fsi_map_unlocked(void *hint, size_t len, int protection, int fd);

/*
 * What to add to this process's CLOCK_BOOTTIME to undo the offset of its time namespace. False if
 * /proc does not tell.
 */
bool fsi_boot_clock_shift(int64_t *shift_ns);

#endif
