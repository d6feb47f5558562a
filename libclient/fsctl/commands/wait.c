/* The commands that can wait for a writer: pop and wait. */
#include "libclient/fsctl/command.h"
#include "libclient/fsctl/commands/pair.h"

#include <errno.h>
#include <limits.h>

/* Converts --timeout, where 0 means no limit, to the library's timeout_ms. */
static int read_timeout(const struct args *args, int absent)
{
    const uint64_t ms = args_duration(args, OPTION_TIMEOUT, 0);

    if (ms > INT_MAX)
        report_fatal("--timeout: the most is 24 days; 0 waits for ever");
    return !args->options[OPTION_TIMEOUT] ? absent : ms ? (int)ms : -1;
}

static enum outcome run_pop(const struct args *args)
{
    const enum notation notation = args_notation(args);
    const int timeout_ms = read_timeout(args, 0);
    char key[FS_KEY_MAX];
    size_t key_len;
    size_t value_len;
    fs_map *map;
    const enum outcome outcome = store_open(args, 0, &map);

    if (outcome != OUTCOME_OK)
        return outcome;
    const int status = fs_pop(map, args->options[OPTION_REVERSE] ? FS_REVERSE : 0, timeout_ms, key,
                              &key_len, pair_buffer, FS_VALUE_MAX, &value_len);
    if (status == -ETIMEDOUT) {
        report("map %s is empty", text_quote(bytes_of(args->operands[0])).text);
        return OUTCOME_NEGATIVE;
    }
    if (status < 0)
        return store_map_error(args, status);
    pair_print_row((struct bytes){key, key_len}, (struct bytes){pair_buffer, value_len}, notation);
    return OUTCOME_OK;
}

static enum outcome run_wait(const struct args *args)
{
    const int timeout_ms = read_timeout(args, -1);
    const struct bytes seen =
        args->operands[2] ? args_read_bytes(args, "VALUE", args->operands[2]) : bytes_of("");
    const struct bytes key = pair_read_key(args, 1, seen.len);
    size_t len;
    fs_map *map;
    const enum outcome outcome = store_open(args, FS_RDONLY, &map);

    if (outcome != OUTCOME_OK)
        return outcome;
    const int status =
        fs_wait(map, key.data, key.len, args->operands[2] ? seen.data : NULL, seen.len, timeout_ms);
    if (status == 0 && fs_get(map, key.data, key.len, pair_buffer, FS_VALUE_MAX, &len) == 0)
        pair_print_value((struct bytes){pair_buffer, len}, args_notation(args));
    return pair_conclude(key, status);
}

const struct command command_pop = {
    .name = "pop",
    .operands = "MAP",
    .operands_min = 1,
    .operands_max = 1,
    .summary = "delete the first row, and print it as scan does",
    .details = "An empty map gives exit status 1.\n" DURATION_HELP,
    .options = {{OPTION_REVERSE, "take the last row"},
                {OPTION_TIMEOUT, "wait this long for a row (default not at all)"},
                NOTATION_OPTIONS},
    .run = run_pop,
};

const struct command command_wait = {
    .name = "wait",
    .operands = "MAP KEY [VALUE]",
    .operands_min = 2,
    .operands_max = 3,
    .summary = "wait until a key exists, or no longer has VALUE",
    .details = "It then prints the key's value, if there is one.\n" DURATION_HELP,
    .options = {{OPTION_TIMEOUT, "give up after this long, with exit status 1 (default never)"},
                NOTATION_OPTIONS},
    .run = run_wait,
};
