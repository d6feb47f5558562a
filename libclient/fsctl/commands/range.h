/* The range of keys that --from, --to and --prefix choose, and a walk through its rows. */
#ifndef FSD_LIBCLIENT_FSCTL_COMMANDS_RANGE_H
#define FSD_LIBCLIENT_FSCTL_COMMANDS_RANGE_H

#include "libclient/fsctl/args.h"

#include <fsclient.h>

/* clang-format off */
#define RANGE_OPTIONS \
    {OPTION_FROM, "only this key and those above it"}, \
    {OPTION_TO, "only keys below this one"}, \
    {OPTION_PREFIX, "only keys that start with P"}
#define WALK_OPTIONS \
    RANGE_OPTIONS, \
    {OPTION_REVERSE, "go from the highest key to the lowest"}, \
    {OPTION_LIMIT, "stop after N rows"}
/* clang-format on */

/* The bounds are as fs_cursor_open() takes them, and last until the program ends. */
struct range {
    const char *from;
    size_t from_len;
    const char *to;
    size_t to_len;
    unsigned flags;
    uint64_t most_rows;
};

struct range range_from_options(const struct args *args);

/* Calls visit for each row, and stops early when it returns false or output fails. */
typedef bool range_visit_fn(fs_cursor *cursor, struct bytes key, struct bytes value, void *arg);
enum outcome range_walk(fs_map *map, const struct range *range, range_visit_fn *visit, void *arg);

#endif
