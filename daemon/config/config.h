/* The daemon's settings. */
#ifndef FSD_CONFIG_CONFIG_H
#define FSD_CONFIG_CONFIG_H

#include "daemon/base/error.h"

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#define FSD_NO_GROUP ((gid_t)-1)

struct fsd_config {
    char socket[PATH_MAX];    /* empty: $FSD_SOCKET, then the default */
    char segment[PATH_MAX];   /* absolute; empty: named after the socket */
    char state_dir[PATH_MAX]; /* absolute; empty: no snapshots */
    gid_t socket_group;
    uint64_t max_bytes;            /* 0: as the existing segment has it, or else the default */
    uint32_t slots;                /* likewise */
    uint64_t snapshot_interval_ms; /* 0: never */
};

/* A quarter of the host's memory, within the limits. */
uint64_t fsd_config_default_size(void);

/* Sets the defaults, and then does as fsd_settings_parse(). */
int fsd_config_parse(struct fsd_config *config, int argc, char **argv, struct fsd_error *error);

/* A size as max-size takes it, in the largest unit that shows it exactly. */
struct fsd_size_text {
    char text[24];
};
struct fsd_size_text fsd_size_show(uint64_t bytes);

#endif
