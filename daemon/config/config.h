/* The daemon's settings. Each is both a line of the config file and a long option. */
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

struct fsd_setting {
    const char *name;
    const char *placeholder;
    const char *help;
    bool is_path;
    /* The value is not empty. The error says what is wrong with it, but not where it stands. */
    int (*set)(struct fsd_config *config, const char *value, struct fsd_error *error);
};

enum {
    FSD_SETTING_COUNT = 7
};
extern const struct fsd_setting fsd_settings[FSD_SETTING_COUNT];

void fsd_config_init(struct fsd_config *config);

/* A quarter of the host's memory, within the limits. */
uint64_t fsd_config_default_size(void);

/*
 * Applies a config file. A setting that has a value in overrides is checked, but draws a warning
 * that it has no effect. -ENOENT: no such file.
 */
int fsd_config_read(struct fsd_config *config, const char *path,
                    const char *const overrides[FSD_SETTING_COUNT], struct fsd_error *error);

/* Applies the command line and the file that it names. 1: it asked for the help or the version. */
int fsd_config_parse(struct fsd_config *config, int argc, char **argv, struct fsd_error *error);

/* A size as max-size takes it, in the largest unit that shows it exactly. */
struct fsd_size_text {
    char text[24];
};
struct fsd_size_text fsd_size_show(uint64_t bytes);

#endif
