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

/*
 * Tests each madvise() flag that fsd relies on. On failure it returns -ENOSYS or -ENOMEM, and
 * points *lack at a sentence that says what is missing.
 */
int fsi_kernel_check(const char **lack);

/*
 * Maps a private page that a forked child sees as zeros. The caller frees it with munmap(). On
 * failure it returns NULL and sets errno.
 */
void *fsi_map_wiped_at_fork(void);

/* Makes a mutex that processes can share, and that the kernel marks when its holder ends. */
bool fsi_robust_mutex_init(pthread_mutex_t *mutex);

/*
 * Maps a file from its start, or anonymous memory if fd is negative. Even after mlockall() with
 * MCL_FUTURE, the mapping is neither populated nor counted as locked. On failure it returns NULL
 * and sets errno.
 */
void *fsi_map_unlocked(void *hint, size_t len, int protection, int fd);

/*
 * Finds what to add to this process's CLOCK_BOOTTIME to undo the offset of its time namespace.
 * Returns false if /proc does not have the offset.
 */
bool fsi_boot_clock_shift(int64_t *shift_ns);

#endif
