/*
 * The map that import --replace fills, until it takes the place of the one that is named. A child
 * process drops it if fsctl is killed first.
 */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_SCRATCH_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_SCRATCH_H

#include "libclient/fsctl/store.h"

#include <sys/types.h>

struct scratch {
    char name[48];
    fs_map *map; /* NULL until it is made */
    pid_t guard;
    int guard_fd; /* the guard acts when this is closed */
};

/* Makes it like the map that the first operand names, if there is one. False: reported. */
bool scratch_open(struct scratch *scratch, const struct args *args);

/* Puts it in that map's place, or without `keeps` drops it. False: it has not taken the place. */
bool scratch_close(struct scratch *scratch, const struct args *args, bool keeps);

#endif
