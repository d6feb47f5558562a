/* The config file: "name = value" lines, parsed by inih. */
#include "daemon/config/settings.h"

#include "daemon/base/log.h"
#include "daemon/config/text.h"

#include <ini.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BLANKS " \t\f\v"

struct parse {
    const struct fsd_setting *settings;
    char *config;
    int *lines;
    const char *path;
    char *rest; /* of the text; NULL after the last line */
    int line_number;
    bool has_comment; /* on that line */
    int failed_line;  /* where the error was set, or 0 */
    struct fsd_error *error;
};

/* Returns whether there was one. */
static bool cut_comment(char *text)
{
    for (char *at = text; *at; at++) {
        if ((*at == '#' || *at == ';') && (at == text || strchr(BLANKS, at[-1]))) {
            *at = '\0';
            return true;
        }
    }
    return false;
}

/* inih takes any line that starts with a bracket for a section's heading, and drops the rest. */
static bool is_more_than_heading(const char *text)
{
    const char *const end = text + strcspn(text, "]=");
    const char next = end[strspn(end, "]" BLANKS)];
    return text[0] == '[' && next != '\0' && next != '#' && next != ';';
}

/*
 * Feeds inih one line. Left to itself it would not say which line a value is on, would take an
 * indented line to continue the one before, and would split a long one in two.
 */
static char *next_line(char *buf, int size, void *arg)
{
    struct parse *parse = arg;
    if (parse->failed_line || !parse->rest)
        return NULL;
    char *text = strsep(&parse->rest, "\n");
    parse->line_number++;

    text += strspn(text, BLANKS);
    parse->has_comment = cut_comment(text);
    if (is_more_than_heading(text))
        fsd_error_set(parse->error, "expected 'name = value'; this file has no [sections]");
    else if (snprintf(buf, (size_t)size, "%s", text) >= size - 1)
        fsd_error_set(parse->error, "the line is longer than %d bytes", size - 2);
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

/* A no-break space, a zero-width space or a typographic quote, as text from a web page may have. */
static bool has_stray_character(const char *value)
{
    static const char *const strays[] = {"\u00a0", "\u200b", "\u2018",
                                         "\u2019", "\u201c", "\u201d"};
    bool has_any = false;

    for (size_t i = 0; i < sizeof strays / sizeof *strays; i++)
        has_any |= strstr(value, strays[i]) != NULL;
    return has_any;
}

/* These lines are valid, but may not do what their writer meant. */
static void warn_of_surprises(const struct parse *parse, size_t index, const char *value)
{
    const char *const name = parse->settings[index].name;

    if (parse->lines[index])
        fsd_log(LOG_WARNING, "%s:%d: %s is overridden by line %d", parse->path, parse->lines[index],
                name, parse->line_number);
    if (!value[0] && parse->has_comment)
        fsd_log(LOG_WARNING, "%s:%d: %s is empty, since # or ; after a blank begins a comment",
                parse->path, parse->line_number, name);
    if (has_stray_character(value))
        fsd_log(LOG_WARNING,
                "%s:%d: %s has a typographic quote or an invisible space as part of its value",
                parse->path, parse->line_number, name);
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
    warn_of_surprises(parse, index, value);
    parse->lines[index] = parse->line_number;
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
                      int lines[FSD_SETTINGS_MAX], struct fsd_error *error)
{
#if HAVE_DECL_INI_MAX_LINE
    ini_max_line = PATH_MAX; /* Only Debian's inih can be told to take more than 200 bytes. */
#endif
    char *text;
    const int status = fsd_text_read(path, &text, error);
    if (status < 0)
        return status;

    struct parse parse = {.settings = program->settings,
                          .config = config,
                          .lines = lines,
                          .path = path,
                          .rest = text,
                          .error = error};
    const int first_bad_line = ini_parse_stream(next_line, &parse, on_setting, &parse);
    free(text);
    if (first_bad_line < 0)
        return FSD_FAIL(error, -ENOMEM, "cannot read %s: out of memory", path);
    if (first_bad_line > 0 && first_bad_line != parse.failed_line)
        return FSD_FAIL(error, -EINVAL, "%s:%d: expected 'name = value'", path, first_bad_line);
    if (parse.failed_line)
        return FSD_FAIL(error, -EINVAL, "%s:%d: %s", path, parse.failed_line, error->text);
    return 0;
}
