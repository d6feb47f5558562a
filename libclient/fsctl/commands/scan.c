/* scan: a range of a map, one row a line. */
#include "libclient/fsctl/command.h"
#include "libclient/fsctl/store.h"

#include <stdlib.h>

struct bound {
    bool set;
    struct bytes key;
};

struct listing {
    enum notation notation;
    uint64_t rows_left;
};

static struct bound read_bound(const struct args *args, enum option option)
{
    const char *const name = option_syntax[option].name;
    struct bound bound = {args->options[option] != NULL, bytes_of("")};

    if (bound.set)
        bound.key = args_read_bytes(args, name, args->options[option]);
    if (bound.key.len > FS_KEY_MAX)
        report_fatal("%s: %s", name, store_size_fault(bound.key.len, 0));
    return bound;
}

static bool sorts_before(struct bytes a, struct bytes b)
{
    const int order = memcmp(a.data, b.data, a.len < b.len ? a.len : b.len);

    return order < 0 || (order == 0 && a.len < b.len);
}

/* The first key above all that start with prefix. There is none if it is all 0xff. */
static struct bound prefix_end(struct bytes prefix, char storage[static FS_KEY_MAX])
{
    while (prefix.len > 0 && prefix.data[prefix.len - 1] == '\xff')
        prefix.len--;
    memcpy(storage, prefix.data, prefix.len);
    if (prefix.len > 0)
        storage[prefix.len - 1] = (char)((uint8_t)prefix.data[prefix.len - 1] + 1);
    return (struct bound){prefix.len > 0, {storage, prefix.len}};
}

static bool print_row(fs_cursor *cursor, struct bytes key, struct bytes value, void *arg)
{
    struct listing *const listing = arg;

    (void)cursor;
    text_write(stdout, key, listing->notation);
    (void)putchar_unlocked('\t');
    text_write(stdout, value, listing->notation);
    (void)putchar_unlocked('\n');
    return --listing->rows_left > 0;
}

static enum outcome run_scan(const struct args *args)
{
    struct listing listing = {args_notation(args), args_count(args, OPTION_LIMIT, UINT64_MAX)};
    struct bound from = read_bound(args, OPTION_FROM);
    struct bound to = read_bound(args, OPTION_TO);
    const struct bound prefix = read_bound(args, OPTION_PREFIX);
    char storage[FS_KEY_MAX];
    const struct bound end = prefix_end(prefix.key, storage);
    fs_map *map;
    const enum outcome outcome = store_open(args, FS_RDONLY, &map);

    if (outcome != OUTCOME_OK || listing.rows_left == 0)
        return outcome;
    if (to.set && sorts_before(to.key, from.key))
        report("--from is above --to, so the range is empty; --from is the low end, even with "
               "--reverse");
    if (sorts_before(from.key, prefix.key))
        from = prefix;
    if (end.set && (!to.set || sorts_before(end.key, to.key)))
        to = end;
    if (to.set && !sorts_before(from.key, to.key))
        return OUTCOME_OK;
    return store_walk(map, from.set ? &from.key : NULL, to.set ? &to.key : NULL,
                      args->options[OPTION_REVERSE] ? FS_REVERSE : 0, print_row, &listing);
}

const struct command command_scan = {
    .name = "scan",
    .operands = "MAP",
    .operands_min = 1,
    .operands_max = 1,
    .summary = "print keys and values in order",
    .details =
        "Each line holds a key, a tab and the value. One that is not plain text on a single\n"
        "line is shown as $'...', with escapes.\n",
    .options = {{OPTION_FROM, "only this key and those above it"},
                {OPTION_TO, "only keys below this one"},
                {OPTION_PREFIX, "only keys that start with P"},
                {OPTION_REVERSE, "go from the highest key to the lowest"},
                {OPTION_LIMIT, "stop after N rows"},
                NOTATION_OPTIONS},
    .run = run_scan,
};
