/* The command line. */
#include "daemon/config/settings.h"

#include "daemon/base/log.h"

#include <getopt.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

enum {
    FIXED_OPTIONS = 4,
    OPTION_CONFIG = 256,
    OPTION_OPTIONAL_CONFIG,
    OPTION_FIRST_SETTING
};

struct arguments {
    const char *config_path;
    bool config_is_optional;
    const char *values[FSD_SETTINGS_MAX];
};

static void print_help(const struct fsd_program *program)
{
    printf("Usage: %s [OPTION]...\n%s"
           "Runs in the foreground. Options override the config file; defaults are in brackets.\n\n"
           "  --config FILE             read settings from FILE (none)\n"
           "  --optional-config FILE    the same, but FILE may be missing\n",
           program->name, program->purpose);
    for (const struct fsd_setting *setting = program->settings; setting->name; setting++)
        printf("  --%s %-*s %s\n", setting->name, 22 - (int)strlen(setting->name),
               setting->placeholder, setting->help);
    printf("  -h, --help                show this text\n"
           "  -V, --version             show the version\n\n%s",
           program->closing);
}

static int gather(const struct fsd_program *program, struct arguments *arguments, int argc,
                  char **argv, struct fsd_error *error)
{
    struct option options[FIXED_OPTIONS + FSD_SETTINGS_MAX + 1] = {
        {"config", required_argument, NULL, OPTION_CONFIG},
        {"optional-config", required_argument, NULL, OPTION_OPTIONAL_CONFIG},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},
    };
    for (int i = 0; program->settings[i].name; i++)
        options[FIXED_OPTIONS + i] = (struct option){program->settings[i].name, required_argument,
                                                     NULL, OPTION_FIRST_SETTING + i};

    while (optind < argc) {
        const char *word = argv[optind];
        const int option = getopt_long(argc, argv, "+:hV", options, NULL);
        switch (option) {
        case -1:
            return optind == argc
                       ? 0
                       : FSD_FAIL(error, -EINVAL, "unexpected argument '%s'; see %s --help",
                                  argv[optind], program->name);
        case '?': /* Its value may be a password. */
            return FSD_FAIL(error, -EINVAL, "unknown option '%.*s'; see %s --help",
                            (int)strcspn(word, "="), word, program->name);
        case ':':
            return FSD_FAIL(error, -EINVAL, "%s needs a value", word);
        case 'h':
            print_help(program);
            return 1;
        case 'V':
            printf("%s %s\n", program->name, PACKAGE_VERSION);
            return 1;
        case OPTION_CONFIG:
        case OPTION_OPTIONAL_CONFIG:
            if (arguments->config_path)
                return FSD_FAIL(error, -EINVAL, "only one config file can be given");
            arguments->config_path = optarg;
            arguments->config_is_optional = option == OPTION_OPTIONAL_CONFIG;
            break;
        default:
            arguments->values[option - OPTION_FIRST_SETTING] = optarg;
        }
    }
    return 0;
}

static int apply_file(const struct fsd_program *program, void *config,
                      const struct arguments *arguments, int lines[FSD_SETTINGS_MAX],
                      struct fsd_error *error)
{
    const char *const path = arguments->config_path;
    const int status = path ? fsd_settings_read(program, config, path, lines, error) : 0;

    if (status != -ENOENT || !arguments->config_is_optional)
        return status;
    if (lstat(path, &(struct stat){0}) == 0)
        fsd_log(LOG_WARNING, "%s is a link to a missing file, so no settings are read", path);
    return 0;
}

static int apply_options(const struct fsd_setting *settings, char *config,
                         const struct arguments *arguments, const int lines[FSD_SETTINGS_MAX],
                         struct fsd_error *error)
{
    for (size_t i = 0; settings[i].name; i++) {
        const char *const name = settings[i].name;
        const char *const value = arguments->values[i];
        if (!value)
            continue;
        if (!value[0] && settings[i].kind != FSD_VALUE_TEXT_OR_NONE)
            return FSD_FAIL(error, -EINVAL, "--%s needs a value", name);
        if (settings[i].set(config + settings[i].offset, value, error) < 0)
            return FSD_FAIL(error, -EINVAL, "--%s: %s", name, error->text);
        /* Only a value that was accepted is logged, since another may hold a password. */
        if (lines[i])
            fsd_log(LOG_WARNING, "%s:%d: %s is overridden by --%s %s", arguments->config_path,
                    lines[i], name, name, value);
    }
    return 0;
}

int fsd_settings_parse(const struct fsd_program *program, void *config, int argc, char **argv,
                       struct fsd_error *error)
{
    struct arguments arguments = {0};
    int lines[FSD_SETTINGS_MAX] = {0};
    int status = gather(program, &arguments, argc, argv, error);

    if (status == 0)
        status = apply_file(program, config, &arguments, lines, error);
    return status == 0 ? apply_options(program->settings, config, &arguments, lines, error)
                       : status;
}
