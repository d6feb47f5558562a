/* A program's settings. Each is both a line of its config file and a long option. */
#ifndef FSD_CONFIG_SETTINGS_H
#define FSD_CONFIG_SETTINGS_H

#include "daemon/base/error.h"

#include <stddef.h>

enum fsd_value_kind {
    FSD_VALUE_TEXT,
    FSD_VALUE_TEXT_OR_NONE, /* the only kind that may be empty */
    FSD_VALUE_PATH,         /* absolute, if it stands in a file */
};

struct fsd_setting {
    const char *name; /* NULL ends the list */
    const char *placeholder;
    const char *help;
    enum fsd_value_kind kind;
    size_t offset; /* of its field in the program's config */
    /* The error says what is wrong with the value, but not where it stands. */
    int (*set)(void *field, const char *value, struct fsd_error *error);
};

enum {
    FSD_SETTINGS_MAX = 16
};

struct fsd_program {
    const char *name;
    const char *purpose; /* this and the next: the lines of the help before and after the options */
    const char *closing;
    struct fsd_setting settings[FSD_SETTINGS_MAX + 1];
};

/* Applies the command line and the file that it names. 1: it asked for the help or the version. */
int fsd_settings_parse(const struct fsd_program *program, void *config, int argc, char **argv,
                       struct fsd_error *error);

/* Applies a config file, and notes in `lines` where each setting stood. -ENOENT: no such file. */
int fsd_settings_read(const struct fsd_program *program, void *config, const char *path,
                      int lines[FSD_SETTINGS_MAX], struct fsd_error *error);

/* Each sets a uint64_t to a time from 1ms to 365d. The second also takes off, which is 0. */
int fsd_set_ms(void *field, const char *value, struct fsd_error *error);
int fsd_set_ms_or_off(void *field, const char *value, struct fsd_error *error);

#endif
