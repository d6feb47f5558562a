/* check, save and shutdown: work that the daemon does and reports on. */
#include "libclient/fsctl/command.h"
#include "libclient/fsctl/request.h"

static enum outcome run_check(const struct args *args)
{
    return request_print(args, FSI_COMMAND_CHECK, -1);
}

static enum outcome run_save(const struct args *args)
{
    return request_print(args, FSI_COMMAND_SAVE, -1);
}

static enum outcome run_shutdown(const struct args *args)
{
    return request_print(args, FSI_COMMAND_SHUTDOWN, -1);
}

const struct command command_check = {
    .name = "check",
    .operands = "",
    .summary = "verify the live store",
    .details = "Checks the order of keys, foreseen keys, each index against its data, and that\n"
               "every allocated block is accounted for. Clients keep running. The exit status\n"
               "is 1 if the store is damaged, and 2 if the check could not be completed.\n",
    .options = {LONG_WAIT_OPTION},
    .run = run_check,
};

const struct command command_save = {
    .name = "save",
    .operands = "",
    .summary = "write a snapshot now",
    .details =
        "Returns once it is on disk in the daemon's state directory. Clients keep running.\n",
    .options = {LONG_WAIT_OPTION},
    .run = run_save,
};

const struct command command_shutdown = {
    .name = "shutdown",
    .operands = "",
    .summary = "close the store, save it and end the daemon",
    .details =
        "Closes the store to clients, saves an exact snapshot and frees the segment. A daemon\n"
        "without a state directory has nowhere to save, so its data is gone.\n",
    .options = {LONG_WAIT_OPTION},
    .run = run_shutdown,
};
