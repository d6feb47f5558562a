/* create and drop. */
#include "libclient/fsctl/command.h"
#include "libclient/fsctl/store.h"
#include "shm/base/kind.h"

static enum outcome run_create(const struct args *args)
{
    static const unsigned engine_flags[] = {FS_ENGINE_WIDE, FS_ENGINE_NHS, FS_ENGINE_FRASER};
    static const unsigned form_flags[] = {FS_FORESIGHT_SIMD, FS_FORESIGHT_VALIDATE,
                                          FS_FORESIGHT_OFF};
    unsigned flags = FS_CREATE | FS_EXCL;
    fs_map *map;

    if (args->options[OPTION_ENGINE])
        flags |= engine_flags[args_choice(args, OPTION_ENGINE, fsi_engine_names)];
    if (args->options[OPTION_FORESIGHT])
        flags |= form_flags[args_choice(args, OPTION_FORESIGHT, fsi_form_names)];

    const enum outcome outcome = store_open(args, flags, &map);

    if (outcome == OUTCOME_OK && args->options[OPTION_FORESIGHT] &&
        (flags & ~(FS_CREATE | FS_EXCL) & ~fs_map_flags(map)))
        report("the map was created with the wide engine's only form, validate; the others need "
               "--engine nhs or fraser");
    return outcome;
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
    .options = {{OPTION_ENGINE, "wide, nhs or fraser"},
                {OPTION_FORESIGHT, "simd, validate or off, for nhs and fraser"}},
    .run = run_create,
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
