/* Commands on single keys. */
#include "libclient/fsctl/command.h"
#include "libclient/fsctl/commands/pair.h"

#include <errno.h>
#include <inttypes.h>

/* Reads the key and opens the map. A pair that cannot be stored creates no map. */
static enum outcome open_key(const struct args *args, unsigned flags, size_t value_len,
                             fs_map **map, struct bytes *key)
{
    *key = pair_read_key(args, 1, value_len);
    return store_open(args, flags, map);
}

/* Checks that all keys are well formed, then makes a call for each. Returns the worst outcome. */
static enum outcome for_each_key(const struct args *args, unsigned flags,
                                 int (*call)(const struct args *args, fs_map *map,
                                             struct bytes key))
{
    fs_map *map;

    for (size_t i = 1; i < args->operand_count; i++)
        (void)pair_read_key(args, i, 0);

    enum outcome worst = store_open(args, flags, &map);

    for (size_t i = 1; map && worst != OUTCOME_ERROR && i < args->operand_count; i++) {
        const struct bytes key = pair_read_key(args, i, 0);
        const enum outcome outcome = pair_conclude(key, call(args, map, key));

        worst = outcome > worst ? outcome : worst;
    }
    return worst;
}

/* Among several keys a missing one gets an empty line, so that the others keep their places. */
static int print_one(const struct args *args, fs_map *map, struct bytes key, bool takes)
{
    size_t len = 0;
    const int status =
        (takes ? fs_take : fs_get)(map, key.data, key.len, pair_buffer, FS_VALUE_MAX, &len);

    if (status == 0 || (status == -ENOENT && args->operand_count > 2))
        pair_print_value((struct bytes){pair_buffer, len}, args_notation(args));
    return status;
}

static int get_one(const struct args *args, fs_map *map, struct bytes key)
{
    return print_one(args, map, key, false);
}

static int take_one(const struct args *args, fs_map *map, struct bytes key)
{
    return print_one(args, map, key, true);
}

static int delete_one(const struct args *args, fs_map *map, struct bytes key)
{
    (void)args;
    return fs_delete(map, key.data, key.len);
}

static enum outcome run_get(const struct args *args)
{
    return for_each_key(args, FS_RDONLY, get_one);
}

static enum outcome run_take(const struct args *args)
{
    return for_each_key(args, 0, take_one);
}

static enum outcome run_del(const struct args *args)
{
    return for_each_key(args, 0, delete_one);
}

static struct bytes read_value_file(const char *path)
{
    FILE *const file = strcmp(path, "-") == 0 ? stdin : fopen(path, "re");
    const size_t len = file ? fread(pair_buffer, 1, sizeof pair_buffer, file) : 0;

    if (!file || ferror(file) || fclose(file) != 0)
        report_fatal("cannot read %s: %s", path, strerror(errno));
    return (struct bytes){pair_buffer, len};
}

static enum outcome store_pair(const struct args *args, bool overwrites)
{
    const char *const path = args->options[OPTION_FILE];
    const uint64_t ttl_ms = args_duration(args, OPTION_TTL, 0);
    fs_map *map;
    struct bytes key;

    if (!path == !args->operands[2])
        return report_error("%s needs either a VALUE or --file; usage: fsctl %s MAP KEY VALUE",
                            args->command, args->command);

    const struct bytes value =
        path ? read_value_file(path) : args_read_bytes(args, "VALUE", args->operands[2]);
    const enum outcome outcome = open_key(args, FS_CREATE, value.len, &map, &key);

    if (outcome != OUTCOME_OK)
        return outcome;
    return pair_conclude(key, (overwrites ? fs_put_ttl : fs_add_ttl)(
                                  map, key.data, key.len, value.data, value.len, ttl_ms));
}

static enum outcome run_put(const struct args *args)
{
    return store_pair(args, true);
}

static enum outcome run_add(const struct args *args)
{
    return store_pair(args, false);
}

static enum outcome run_cas(const struct args *args)
{
    const struct bytes old = args_read_bytes(args, "OLD", args->operands[2]);
    const struct bytes new = args_read_bytes(args, "NEW", args->operands[3]);
    fs_map *map;
    struct bytes key;
    const enum outcome outcome = open_key(args, 0, new.len, &map, &key);

    if (outcome != OUTCOME_OK)
        return outcome;
    return pair_conclude(key, fs_cas(map, key.data, key.len, old.data, old.len, new.data, new.len));
}

static int64_t read_delta(const char *text)
{
    const bool negative = text[0] == '-';
    uint64_t size;

    if (!count_parse(bytes_of(text + byte_in(text[0], "+-")), &size) ||
        size > (uint64_t)INT64_MAX + negative)
        report_fatal("N: %s is not a whole number that fits 64 bits",
                     text_quote(bytes_of(text)).text);
    return (int64_t)(negative ? 0 - size : size);
}

static enum outcome run_incr(const struct args *args)
{
    const int64_t delta = args->operands[2] ? read_delta(args->operands[2]) : 1;
    const uint64_t ttl_ms = args_duration(args, OPTION_TTL, 0);
    fs_map *map;
    struct bytes key;
    int64_t sum;
    enum outcome outcome = open_key(args, FS_CREATE, 0, &map, &key);

    if (outcome != OUTCOME_OK)
        return outcome;
    outcome = pair_conclude(key, fs_incr_ttl(map, key.data, key.len, delta, &sum, ttl_ms));
    if (outcome == OUTCOME_OK)
        printf("%" PRId64 "\n", sum);
    return outcome;
}

static enum outcome run_ttl(const struct args *args)
{
    fs_map *map;
    struct bytes key;
    uint64_t ms;
    enum outcome outcome = open_key(args, FS_RDONLY, 0, &map, &key);

    if (outcome != OUTCOME_OK)
        return outcome;
    outcome = pair_conclude(key, fs_ttl(map, key.data, key.len, &ms));
    if (outcome == OUTCOME_OK && ms == 0)
        puts("never");
    else if (outcome == OUTCOME_OK)
        printf("%" PRIu64 ".%03" PRIu64 "\n", ms / 1000, ms % 1000);
    return outcome;
}

static enum outcome run_expire(const struct args *args)
{
    const uint64_t ttl_ms = args_read_duration("T", args->operands[2]);
    fs_map *map;
    struct bytes key;
    const enum outcome outcome = open_key(args, 0, 0, &map, &key);

    if (outcome != OUTCOME_OK)
        return outcome;
    return pair_conclude(key, fs_expire(map, key.data, key.len, ttl_ms));
}

/* clang-format off */
#define STORE_OPTIONS \
    {OPTION_TTL, "let the key expire after T (default never)"}, \
    {OPTION_FILE, "in place of VALUE, the bytes of FILE; - is standard input"}, \
    NOTATION_OPTIONS
/* clang-format on */

const struct command command_get = {
    .name = "get",
    .operands = "MAP KEY...",
    .operands_min = 2,
    .operands_max = SIZE_MAX,
    .summary = "print each key's value and a newline",
    .details =
        "A pipe or file gets the exact bytes. On a terminal, a value that is not plain text\n"
        "is shown as $'...', with escapes. Among several keys, a missing one gets an empty line.\n",
    .options = {NOTATION_OPTIONS},
    .run = run_get,
};

const struct command command_put = {
    .name = "put",
    .operands = "MAP KEY VALUE",
    .operands_min = 2,
    .operands_max = 3,
    .summary = "store a value, creating the map if it is missing",
    .details = "KEY and VALUE are taken literally. Put -- before one that looks like an "
               "option.\n" DURATION_HELP,
    .options = {STORE_OPTIONS},
    .run = run_put,
};

const struct command command_add = {
    .name = "add",
    .operands = "MAP KEY VALUE",
    .operands_min = 2,
    .operands_max = 3,
    .summary = "store a value only if the key is absent",
    .details = "If the key exists, the exit status is 1. A missing map is created.\n" DURATION_HELP,
    .options = {STORE_OPTIONS},
    .run = run_add,
};

const struct command command_cas = {
    .name = "cas",
    .operands = "MAP KEY OLD NEW",
    .operands_min = 4,
    .operands_max = 4,
    .summary = "store NEW only if the key's value is OLD",
    .details = "Otherwise the exit status is 1. Any expiry is kept.\n",
    .options = {NOTATION_OPTIONS},
    .run = run_cas,
};

const struct command command_take = {
    .name = "take",
    .operands = "MAP KEY...",
    .operands_min = 2,
    .operands_max = SIZE_MAX,
    .summary = "get and delete each key in one step",
    .options = {NOTATION_OPTIONS},
    .run = run_take,
};

const struct command command_del = {
    .name = "del",
    .operands = "MAP KEY...",
    .operands_min = 2,
    .operands_max = SIZE_MAX,
    .summary = "delete keys",
    .details = "If any is missing, the exit status is 1, and the others are still deleted.\n",
    .options = {NOTATION_OPTIONS},
    .run = run_del,
};

const struct command command_incr = {
    .name = "incr",
    .operands = "MAP KEY [N]",
    .operands_min = 2,
    .operands_max = 3,
    .summary = "add N, or 1, to a counter and print the sum",
    .details = "N may be negative. An absent key counts as 0, and a missing map is "
               "created.\n" DURATION_HELP,
    .options = {{OPTION_TTL, "if the key is new, let it expire after T"}, NOTATION_OPTIONS},
    .run = run_incr,
};

const struct command command_ttl = {
    .name = "ttl",
    .operands = "MAP KEY",
    .operands_min = 2,
    .operands_max = 2,
    .summary = "print the seconds until a key expires, or \"never\"",
    .options = {NOTATION_OPTIONS},
    .run = run_ttl,
};

const struct command command_expire = {
    .name = "expire",
    .operands = "MAP KEY T",
    .operands_min = 3,
    .operands_max = 3,
    .summary = "give a key a new time to live",
    .details = DURATION_HELP,
    .options = {NOTATION_OPTIONS},
    .run = run_expire,
};
