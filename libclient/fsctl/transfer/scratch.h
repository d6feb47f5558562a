/*
 * The temporary map that import --replace fills, and then puts in the place of the named map. A
 * child process, the guard, drops it if fsctl is killed first.
 */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_SCRATCH_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_SCRATCH_H

#include "libclient/fsctl/store.h"

#include <sys/types.h>

struct scratch {
    char name[48];
    fs_map *map; /* NULL until it is made */
    pid_t guard;
    int guard_fd; /* when this is closed, the guard drops the map */
};

/*
 * Creates it with the settings of the map that the first operand names, if that exists. Returns
 * false after it has reported an error.
 */
bool scratch_open(struct scratch *scratch, const struct args *args);

/*
 * Replaces the named map with it, or without `keeps` drops it. Returns whether it was put in place.
 */
bool scratch_close(struct scratch *scratch, const struct args *args, bool keeps);

#endif
