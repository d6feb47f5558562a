#include "daemon/base/clock.h"

#include "shm/base/kernel.h"

#include <pthread.h>

static int64_t shift_ns;

/* A kernel that does not tell has no time namespaces. */
static void read_offset(void)
{
    (void)fsi_boot_clock_shift(&shift_ns);
}

int64_t fsd_clock_shift_ns(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, read_offset);
    return shift_ns;
}
