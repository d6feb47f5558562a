#include "daemon/base/clock.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int64_t shift_ns;

/* A kernel without time namespaces has no such file. See time_namespaces(7). */
static void read_offset(void)
{
    static const char name[] = "boottime ";
    FILE *const offsets = fopen("/proc/self/timens_offsets", "re");
    char line[128];

    if (!offsets)
        return;
    while (fgets(line, sizeof line, offsets)) {
        char *rest = line + strlen(name);

        if (strncmp(line, name, strlen(name)) != 0)
            continue;
        const int64_t seconds = strtoll(rest, &rest, 10);
        shift_ns = -(seconds * (int64_t)FSI_SECOND + strtoll(rest, NULL, 10));
    }
    (void)fclose(offsets);
}

int64_t fsd_clock_shift_ns(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, read_offset);
    return shift_ns;
}
