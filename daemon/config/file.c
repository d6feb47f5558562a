/* The config file: "name = value" lines, parsed by inih. */
#include "daemon/config/settings.h"

#include "daemon/base/log.h"

#include <ini.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BYTE_ORDER_MARK "\xef\xbb\xbf"

struct parse {
    const struct fsd_setting *settings;
    char *config;
    const char *const *overrides;
    const char *path;
    FILE *file;
    char *line;
    size_t line_capacity;
    int line_number;
    int failed_line; /* where the error was set, or 0 */
    struct fsd_error *error;
};

static void cut_comment(char *text)
{
    for (char *at = text; *at; at++) {
        if ((*at == '#' || *at == ';') && (at == text || at[-1] == ' ' || at[-1] == '\t')) {
            *at = '\0';
            return;
        }
    }
}

/*
 * Feeds inih one line. Left to itself it would not say which line a value is on, would take an
 * indented line to continue the one before, and would split a long one in two.
 */
static char *next_line(char *buf, int size, void *arg)
{
    struct parse *parse = arg;
    if (parse->failed_line)
        return NULL;
    const ssize_t len = getline(&parse->line, &parse->line_capacity, parse->file);
    if (len < 0)
        return NULL;
    parse->line_number++;

    const bool is_text = strlen(parse->line) == (size_t)len;
    char *text = parse->line;
    if (strncmp(text, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)) == 0)
        text += strlen(BYTE_ORDER_MARK);
    text += strspn(text, " \t");
    cut_comment(text);
    if (!is_text)
        fsd_error_set(parse->error, "a NUL byte; the file must be plain text, such as UTF-8");
    else if (snprintf(buf, (size_t)size, "%s", text) >= size - 1)
        fsd_error_set(parse->error, "the line is longer than %d bytes", size - 3);
    else
        return buf;
    parse->failed_line = parse->line_number;
    return NULL;
}

static int fail_unknown(const struct fsd_setting *settings, const char *name,
                        struct fsd_error *error)
{
    fsd_error_set(error, "unknown setting '%s'; the settings are", name);
    for (size_t i = 0; settings[i].name; i++)
        fsd_error_set(error, "%s%s %s", error->text, i ? "," : "", settings[i].name);
    return -EINVAL;
}

static int apply(struct parse *parse, const char *section, const char *name, const char *value)
{
    struct fsd_error *error = parse->error;
    if (section[0])
        return FSD_FAIL(error, -EINVAL, "%s stands under [%s], but this file has no sections", name,
                        section);
    size_t index = 0;
    while (parse->settings[index].name && strcmp(parse->settings[index].name, name) != 0)
        index++;
    const struct fsd_setting *setting = &parse->settings[index];
    if (!setting->name)
        return fail_unknown(parse->settings, name, error);
    if (!value || (!value[0] && setting->kind != FSD_VALUE_TEXT_OR_NONE))
        return FSD_FAIL(error, -EINVAL, "%s needs a value", name);
    if ((value[0] == '"' || value[0] == '\'') && value[strlen(value) - 1] == value[0])
        return FSD_FAIL(error, -EINVAL, "%s: write the value without quotes", name);
    if (setting->kind == FSD_VALUE_PATH && value[0] != '/')
        return FSD_FAIL(error, -EINVAL, "%s: '%s' is not an absolute path", name, value);
    if (setting->set(parse->config + setting->offset, value, error) < 0)
        return FSD_FAIL(error, -EINVAL, "%s: %s", name, error->text);
    if (parse->overrides[index])
        fsd_log(LOG_WARNING, "%s:%d: %s is overridden by --%s %s", parse->path, parse->line_number,
                name, name, parse->overrides[index]);
    return 0;
}

static int on_setting(void *arg, const char *section, const char *name, const char *value)
{
    struct parse *parse = arg;
    if (apply(parse, section, name, value) < 0)
        parse->failed_line = parse->line_number;
    return !parse->failed_line;
}

int fsd_settings_read(const struct fsd_program *program, void *config, const char *path,
                      const char *const overrides[FSD_SETTINGS_MAX], struct fsd_error *error)
{
#if HAVE_DECL_INI_MAX_LINE
    ini_max_line = PATH_MAX; /* Only Debian's inih can be told to take more than 200 bytes. */
#endif
    struct parse parse = {.settings = program->settings,
                          .config = config,
                          .overrides = overrides,
                          .path = path,
                          .error = error};
    parse.file = fopen(path, "re");
    if (!parse.file)
        return FSD_FAIL_ERRNO(error, "cannot read %s: %m", path);

    const int first_bad_line = ini_parse_stream(next_line, &parse, on_setting, &parse);
    int status = 0;
    if (ferror(parse.file) || first_bad_line < 0)
        status = FSD_FAIL_ERRNO(error, "cannot read %s: %m", path);
    else if (first_bad_line > 0 && first_bad_line != parse.failed_line)
        status = FSD_FAIL(error, -EINVAL, "%s:%d: expected 'name = value'", path, first_bad_line);
    else if (parse.failed_line)
        status = FSD_FAIL(error, -EINVAL, "%s:%d: %s", path, parse.failed_line, error->text);
    free(parse.line);
    (void)fclose(parse.file);
    return status;
}
