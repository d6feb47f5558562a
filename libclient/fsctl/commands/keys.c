/* Commands on one key: get, put, del, incr, ttl and expire. */
#include "libclient/fsctl/command.h"
#include "libclient/fsctl/store.h"

#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

/* One byte more than a value holds, so that a file that is too long shows. */
static char value_buffer[FS_VALUE_MAX + 1];

/* Reads the key and opens the map. A pair that cannot be stored creates no map. */
static enum outcome open_key(const struct args *args, unsigned flags, size_t value_len,
                             fs_map **map, struct bytes *key)
{
    *key = args_read_bytes(args, "KEY", args->operands[1]);

    const char *const fault = store_size_fault(key->len, value_len);

    if (fault)
        report_fatal("%s", fault);
    return store_open(args, flags, map);
}

static enum outcome conclude(struct bytes key, int status)
{
    switch (status) {
    case 0:
        return OUTCOME_OK;
    case -ENOENT:
        report("no such key: %s", text_quote(key).text);
        return OUTCOME_NEGATIVE;
    case -EDOM:
        return report_error("the value of %s is not a number", text_quote(key).text);
    case -EOVERFLOW:
        return report_error("the counter %s would be out of range for 64 bits",
                            text_quote(key).text);
    default:
        return report_error("key %s: %s", text_quote(key).text, store_strerror(status));
    }
}

static void print_value(struct bytes value, enum notation notation)
{
    const bool as_it_is = notation == NOTATION_PLAIN &&
                          (!isatty(STDOUT_FILENO) ||
                           (text_is_safe(stdout, value, "\n\t") && !bytes_start_with(value, "$'")));

    if (as_it_is)
        (void)fwrite(value.data, 1, value.len, stdout);
    else
        text_write(stdout, value, notation);
    putchar('\n');
}

static enum outcome run_get(const struct args *args)
{
    fs_map *map;
    struct bytes key;
    size_t len;
    enum outcome outcome = open_key(args, FS_RDONLY, 0, &map, &key);

    if (outcome != OUTCOME_OK)
        return outcome;
    outcome = conclude(key, fs_get(map, key.data, key.len, value_buffer, FS_VALUE_MAX, &len));
    if (outcome == OUTCOME_OK)
        print_value((struct bytes){value_buffer, len}, args_notation(args));
    return outcome;
}

static struct bytes read_value_file(const char *path)
{
    FILE *const file = strcmp(path, "-") == 0 ? stdin : fopen(path, "re");
    const size_t len = file ? fread(value_buffer, 1, sizeof value_buffer, file) : 0;

    if (!file || ferror(file) || fclose(file) != 0)
        report_fatal("cannot read %s: %s", path, strerror(errno));
    return (struct bytes){value_buffer, len};
}

static enum outcome run_put(const struct args *args)
{
    const char *const path = args->options[OPTION_FILE];
    const uint64_t ttl_ms = args_duration(args, OPTION_TTL, 0);
    fs_map *map;
    struct bytes key;

    if (!path == !args->operands[2])
        return report_error("put needs either a VALUE or --file; usage: fsctl put MAP KEY VALUE");

    const struct bytes value =
        path ? read_value_file(path) : args_read_bytes(args, "VALUE", args->operands[2]);
    const enum outcome outcome = open_key(args, FS_CREATE, value.len, &map, &key);

    if (outcome != OUTCOME_OK)
        return outcome;
    return conclude(key, fs_put_ttl(map, key.data, key.len, value.data, value.len, ttl_ms));
}

static enum outcome run_del(const struct args *args)
{
    fs_map *map;
    struct bytes key;
    const enum outcome outcome = open_key(args, 0, 0, &map, &key);

    return outcome != OUTCOME_OK ? outcome : conclude(key, fs_delete(map, key.data, key.len));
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
    enum outcome outcome = open_key(args, 0, 0, &map, &key);

    if (outcome != OUTCOME_OK)
        return outcome;
    outcome = conclude(key, fs_incr_ttl(map, key.data, key.len, delta, &sum, ttl_ms));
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
    outcome = conclude(key, fs_ttl(map, key.data, key.len, &ms));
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
    return conclude(key, fs_expire(map, key.data, key.len, ttl_ms));
}

const struct command command_get = {
    .name = "get",
    .operands = "MAP KEY",
    .operands_min = 2,
    .operands_max = 2,
    .summary = "print a key's value and a newline",
    .details =
        "A pipe or file gets the exact bytes. On a terminal, a value that is not plain text\n"
        "is shown as $'...', with escapes.\n",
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
    .options = {{OPTION_TTL, "let the key expire after T (default never)"},
                {OPTION_FILE, "in place of VALUE, the bytes of FILE; - is standard input"},
                NOTATION_OPTIONS},
    .run = run_put,
};

const struct command command_del = {
    .name = "del",
    .operands = "MAP KEY",
    .operands_min = 2,
    .operands_max = 2,
    .summary = "delete a key",
    .options = {NOTATION_OPTIONS},
    .run = run_del,
};

const struct command command_incr = {
    .name = "incr",
    .operands = "MAP KEY [N]",
    .operands_min = 2,
    .operands_max = 3,
    .summary = "add N, or 1, to a counter and print the sum",
    .details =
        "N may be negative. An absent key counts as 0, but the map must exist.\n" DURATION_HELP,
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
