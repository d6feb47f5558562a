/* The commands. Each is described once, beside its code, for both dispatch and --help. */
#ifndef FSD_LIBCLIENT_FSCTL_COMMAND_H
#define FSD_LIBCLIENT_FSCTL_COMMAND_H

#include "libclient/fsctl/args.h"

struct command_option {
    enum option option;
    const char *help;
};

struct command {
    const char *name;
    const char *operands;
    size_t operands_min;
    size_t operands_max;
    const char *summary;
    const char *details;               /* whole lines, or NULL */
    struct command_option options[20]; /* up to the first OPTION_NONE */
    enum outcome (*run)(const struct args *args);
};

/* Entries that several commands share. */
/* clang-format off */
#define NOTATION_OPTIONS \
    {OPTION_HEX, "keys and values are given and shown in hexadecimal"}, \
    {OPTION_ESCAPED, "they are given and shown with \\\\, \\t, \\n, \\r and \\xHH"}
#define SHORT_WAIT_OPTION {OPTION_TIMEOUT, "wait this long for the daemon (default 10s)"}
#define LONG_WAIT_OPTION {OPTION_TIMEOUT, "stop waiting after this long; the daemon may go on"}
/* clang-format on */

#define DURATION_HELP "T is a time such as 90 (seconds), 500ms, 15m, 1h30m or 7d; 0 means never.\n"

extern const struct command command_status, command_metrics;
extern const struct command command_check, command_save, command_restore, command_shutdown;
extern const struct command command_maps, command_create, command_limit, command_replace;
extern const struct command command_drop, command_add, command_cas, command_take;
extern const struct command command_pop, command_wait, command_clear;
extern const struct command command_get, command_put, command_del, command_incr;
extern const struct command command_ttl, command_expire, command_scan;
extern const struct command command_import, command_export;

#endif
