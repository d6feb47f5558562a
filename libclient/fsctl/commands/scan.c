/* Commands on a range of keys: scan and clear. */
#include "libclient/fsctl/command.h"
#include "libclient/fsctl/commands/pair.h"
#include "libclient/fsctl/commands/range.h"

#include <inttypes.h>

struct listing {
    const struct args *args;
    enum notation notation;
    uint64_t rows;
};

static bool list_row(fs_cursor *cursor, struct bytes key, struct bytes value, void *arg)
{
    struct listing *const listing = arg;

    (void)cursor;
    listing->rows++;
    if (listing->args->options[OPTION_KEYS_ONLY]) {
        text_write(stdout, key, listing->notation);
        (void)putchar_unlocked('\n');
    } else if (!listing->args->options[OPTION_COUNT_ONLY]) {
        pair_print_row(key, value, listing->notation);
    }
    return true;
}

static enum outcome run_scan(const struct args *args)
{
    struct listing listing = {args, args_notation(args), 0};
    const struct range range = range_from_options(args);
    fs_map *map;

    args_exclude(args, OPTION_KEYS_ONLY, OPTION_COUNT_ONLY);

    enum outcome outcome = store_open(args, FS_RDONLY, &map);

    if (outcome == OUTCOME_OK)
        outcome = range_walk(map, &range, list_row, &listing);
    if (outcome == OUTCOME_OK && args->options[OPTION_COUNT_ONLY])
        printf("%" PRIu64 "\n", listing.rows);
    return outcome;
}

static enum outcome run_clear(const struct args *args)
{
    const struct range range = range_from_options(args);
    uint64_t deleted;
    fs_map *map;
    const enum outcome outcome = store_open(args, 0, &map);

    if (outcome != OUTCOME_OK)
        return outcome;

    const int status =
        fs_delete_range(map, range.from, range.from_len, range.to, range.to_len, &deleted);

    printf("%" PRIu64 "\n", deleted);
    return status < 0 ? store_map_error(args, status) : OUTCOME_OK;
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
    .options = {WALK_OPTIONS,
                {OPTION_KEYS_ONLY, "print no values"},
                {OPTION_COUNT_ONLY, "print only the number of rows"},
                NOTATION_OPTIONS},
    .run = run_scan,
};

const struct command command_clear = {
    .name = "clear",
    .operands = "MAP",
    .operands_min = 1,
    .operands_max = 1,
    .summary = "delete all keys, or a range, and print how many",
    .details = "The map stays, and programs that have it open go on using it.\n",
    .options = {RANGE_OPTIONS, NOTATION_OPTIONS},
    .run = run_clear,
};
