/* Commands on a whole map: create, limit, replace and drop. */
#include "libclient/fsctl/command.h"
#include "libclient/fsctl/store.h"
#include "shm/base/kind.h"
#include "shm/text/units.h"

#include <errno.h>

static uint64_t read_size(const char *what, const char *text)
{
    uint64_t bytes;

    if (!fsi_size_parse(text, &bytes) || bytes > INT64_MAX)
        report_fatal("%s: %s is not a size such as 4096 (bytes), 512K, 64M or 1.5G", what,
                     text_quote(bytes_of(text)).text);
    return bytes;
}

static enum outcome set_limit(const struct args *args, fs_map *map, uint64_t bytes)
{
    const int status = fs_map_set_limit(map, bytes);

    if (status == -EINVAL)
        return report_error("map %s is not a cache, so it can have no limit; a cache is made with "
                            "'fsctl create MAP --evict'",
                            text_quote(bytes_of(args->operands[0])).text);
    return status < 0 ? store_map_error(args, status) : OUTCOME_OK;
}

static enum outcome run_create(const struct args *args)
{
    static const unsigned engine_flags[] = {FS_ENGINE_WIDE, FS_ENGINE_NHS, FS_ENGINE_FRASER};
    static const unsigned form_flags[] = {FS_FORESIGHT_SIMD, FS_FORESIGHT_VALIDATE,
                                          FS_FORESIGHT_OFF};
    const char *const limit = args->options[OPTION_LIMIT];
    const uint64_t max_bytes = limit ? read_size("--limit", limit) : 0;
    unsigned flags = FS_CREATE | FS_EXCL | (args->options[OPTION_EVICT] ? FS_EVICT : 0);
    fs_map *map;

    if (limit && !(flags & FS_EVICT))
        return report_error("--limit needs --evict: only a cache, which may lose keys, has one");
    if (args->options[OPTION_ENGINE])
        flags |= engine_flags[args_choice(args, OPTION_ENGINE, fsi_engine_names)];
    if (args->options[OPTION_FORESIGHT])
        flags |= form_flags[args_choice(args, OPTION_FORESIGHT, fsi_form_names)];

    const enum outcome outcome = store_open(args, flags, &map);

    if (outcome == OUTCOME_OK && args->options[OPTION_FORESIGHT] &&
        (flags & ~(FS_CREATE | FS_EXCL) & ~fs_map_flags(map)))
        report("the map was created with the wide engine's only form, validate; the others need "
               "--engine nhs or fraser");
    return outcome == OUTCOME_OK && limit ? set_limit(args, map, max_bytes) : outcome;
}

static enum outcome run_limit(const struct args *args)
{
    const uint64_t max_bytes = read_size("SIZE", args->operands[1]);
    fs_map *map;
    const enum outcome outcome = store_open(args, 0, &map);

    return outcome == OUTCOME_OK ? set_limit(args, map, max_bytes) : outcome;
}

static enum outcome run_replace(const struct args *args)
{
    fs_client *const client = store_client(args, 0);
    fs_map *with;

    if (strcmp(args->operands[0], args->operands[1]) == 0)
        return report_error("a map cannot replace itself");

    /* The map is opened first, so that an error can say which of the two names is at fault. */
    int status = fs_map_open(client, args->operands[1], 0, &with);

    fs_map_close(with);
    if (status < 0)
        return store_named_error(args->operands[1], status);
    status = fs_map_replace(client, args->operands[0], args->operands[1]);
    return status < 0 ? store_named_error(args->operands[status == -ENOENT], status) : OUTCOME_OK;
}

static enum outcome run_drop(const struct args *args)
{
    const int status = fs_map_drop(store_client(args, 0), args->operands[0]);

    return status < 0 ? store_map_error(args, status) : OUTCOME_OK;
}

const struct command command_create = {
    .name = "create",
    .operands = "MAP",
    .operands_min = 1,
    .operands_max = 1,
    .summary = "make an empty map",
    .details = "It is an error if the map exists. The defaults are the fastest for this CPU.\n",
    .options = {{OPTION_EVICT, "make a cache, whose least useful keys make room for others"},
                {OPTION_LIMIT, "let the cache take at most N bytes, such as 512K, 64M or 1.5G"},
                {OPTION_ENGINE, "wide, nhs or fraser"},
                {OPTION_FORESIGHT, "simd, validate or off, for nhs and fraser"}},
    .run = run_create,
};

const struct command command_limit = {
    .name = "limit",
    .operands = "MAP SIZE",
    .operands_min = 2,
    .operands_max = 2,
    .summary = "set the most memory that a cache may take",
    .details = "SIZE is in bytes, or such as 512K, 64M or 1.5G; 0 means what other maps leave.\n",
    .run = run_limit,
};

const struct command command_replace = {
    .name = "replace",
    .operands = "MAP WITH",
    .operands_min = 2,
    .operands_max = 2,
    .summary = "in one step, give MAP the contents of the map WITH",
    .details = "WITH is then gone. Programs that have MAP open follow. A missing MAP is made.\n",
    .run = run_replace,
};

const struct command command_drop = {
    .name = "drop",
    .operands = "MAP",
    .operands_min = 1,
    .operands_max = 1,
    .summary = "remove a map and all that it holds",
    .details = "Programs that have it open get -ESTALE from then on.\n",
    .run = run_drop,
};
