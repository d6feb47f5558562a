/* fsctl: finds the command, checks its arguments against its description, and prints help. */
#include "libclient/attach/control.h"
#include "libclient/fsctl/command.h"
#include "libclient/fsctl/commands/suggest.h"
#include "libclient/fsctl/store.h"

#include <fcntl.h>
#include <unistd.h>

static const struct command *const commands[] = {
    &command_status,   &command_check, &command_metrics, &command_save,  &command_restore,
    &command_shutdown, &command_maps,  &command_create,  &command_limit, &command_replace,
    &command_drop,     &command_get,   &command_put,     &command_add,   &command_cas,
    &command_del,      &command_take,  &command_incr,    &command_ttl,   &command_expire,
    &command_pop,      &command_wait,  &command_scan,    &command_clear, &command_import,
    &command_export,
};

static const struct command_option common_options[] = {
    {OPTION_SOCKET, "the daemon's socket (default $FSD_SOCKET, then " FSI_DEFAULT_SOCKET ")"},
    {OPTION_HELP, "show this help"},
    {OPTION_VERSION, "show the version"},
    {OPTION_NONE, NULL},
};

static void print_entry(const char *name, const char *argument, const char *help)
{
    const int width = printf("  %s %s", name, argument ? argument : "");

    printf("%*s%s\n", 23 - width, "", help);
}

static void print_options(const struct command_option *options)
{
    for (; options->option != OPTION_NONE; options++)
        print_entry(option_syntax[options->option].name, option_syntax[options->option].argument,
                    options->help);
}

static void print_overview(void)
{
    puts("Usage: fsctl [--socket PATH] COMMAND [ARGUMENT]...\n\n"
         "Inspect and control an fsd store, and read and write its maps.\n\nCommands:");
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        print_entry(commands[i]->name, commands[i]->operands, commands[i]->summary);
    puts("\nOptions:");
    print_options(common_options);
    puts("\n'fsctl COMMAND --help' describes a command and its options.\n"
         "Exit status: 0, 1 for \"not found\", an unmet condition or a failed check, 2 for any "
         "other error.");
}

static void print_help(const struct command *command)
{
    printf("Usage: fsctl %s%s%s [OPTION]...\n\n%c%s.\n%s\nOptions:\n", command->name,
           command->operands_max ? " " : "", command->operands, command->summary[0] - 'a' + 'A',
           command->summary + 1, command->details ? command->details : "");
    print_options(command->options);
    print_options(common_options);
}

static const struct command *find_command(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        if (strcmp(name, commands[i]->name) == 0)
            return commands[i];
    report_fatal("unknown command %s; %s", text_quote(bytes_of(name)).text,
                 suggest_command(name, commands, COUNT_OF(commands)).text);
}

static bool lists_option(const struct command_option *options, enum option option)
{
    while (options->option != OPTION_NONE && options->option != option)
        options++;
    return options->option == option;
}

static enum outcome run_command(const struct command *command, const struct args *args)
{
    for (enum option option = OPTION_NONE + 1; option < OPTION_COUNT; option++)
        if (args->options[option] && !lists_option(command->options, option) &&
            !lists_option(common_options, option))
            return report_error("%s has no option %s; try 'fsctl %s --help'", command->name,
                                option_syntax[option].name, command->name);
    if (args->operand_count < command->operands_min || args->operand_count > command->operands_max)
        return report_error("too %s arguments; usage: fsctl %s%s%s",
                            args->operand_count < command->operands_min ? "few" : "many",
                            command->name, command->operands_max ? " " : "", command->operands);
    return command->run(args);
}

static enum outcome dispatch(const struct args *args)
{
    const bool help_command = args->command && strcmp(args->command, "help") == 0;
    const char *const name = help_command ? args->operands[0] : args->command;

    if (args->options[OPTION_VERSION]) {
        puts("fsctl " PACKAGE_VERSION);
        return OUTCOME_OK;
    }
    if (help_command || args->options[OPTION_HELP]) {
        if (name)
            print_help(find_command(name));
        else
            print_overview();
        return OUTCOME_OK;
    }
    if (!name)
        return report_error("no command given; 'fsctl --help' lists them");
    return run_command(find_command(name), args);
}

/*
 * If a standard descriptor were closed, the segment could take its number and be written over. So a
 * placeholder is opened there, in the wrong direction, so that using the descriptor still fails.
 */
static void occupy_standard_descriptors(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 &&
            open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY) != fd)
            _exit(OUTCOME_ERROR);
}

int main(int argc, char **argv)
{
    static char output_buffer[65536];
    struct args args;

    occupy_standard_descriptors();
    (void)setvbuf(stdout, output_buffer, isatty(STDOUT_FILENO) ? _IOLBF : _IOFBF,
                  sizeof output_buffer);
    (void)setvbuf(stderr, NULL, _IOLBF, 0);
    text_init();
    args_parse(&args, argc, argv);

    const enum outcome outcome = output_close(dispatch(&args));

    store_close();
    return (int)outcome;
}
