#include "libclient/fsctl/args.h"
#include "shm/text/units.h"

#include <ctype.h>
#include <stdlib.h>
#include <strings.h>

const struct option_syntax option_syntax[OPTION_COUNT] = {
    [OPTION_COUNT_ONLY] = {"--count", NULL},
    [OPTION_COMMENT] = {"--comment", "CHAR"},
    [OPTION_DELIMITER] = {"--delimiter", "CHAR"},
    [OPTION_DRY_RUN] = {"--dry-run", NULL},
    [OPTION_ENCODING] = {"--encoding", "NAME"},
    [OPTION_ENGINE] = {"--engine", "E"},
    [OPTION_ESCAPED] = {"--escaped", NULL},
    [OPTION_EVICT] = {"--evict", NULL},
    [OPTION_FILE] = {"--file", "FILE"},
    [OPTION_FORESIGHT] = {"--foresight", "F"},
    [OPTION_FORMAT] = {"--format", "F"},
    [OPTION_FROM] = {"--from", "KEY"},
    [OPTION_HEADER] = {"--header", NULL},
    [OPTION_HELP] = {"--help", NULL},
    [OPTION_HEX] = {"--hex", NULL},
    [OPTION_JSON] = {"--json", NULL},
    [OPTION_KEY] = {"--key", "COLUMN"},
    [OPTION_KEYS_ONLY] = {"--keys-only", NULL},
    [OPTION_LIMIT] = {"--limit", "N"},
    [OPTION_NO_HEADER] = {"--no-header", NULL},
    [OPTION_NO_QUOTES] = {"--no-quotes", NULL},
    [OPTION_PREFIX] = {"--prefix", "P"},
    [OPTION_RAGGED] = {"--ragged", NULL},
    [OPTION_REPLACE] = {"--replace", NULL},
    [OPTION_REVERSE] = {"--reverse", NULL},
    [OPTION_SKIP] = {"--skip", "N"},
    [OPTION_SKIP_BAD] = {"--skip-bad", NULL},
    [OPTION_SOCKET] = {"--socket", "PATH"},
    [OPTION_TIMEOUT] = {"--timeout", "T"},
    [OPTION_TO] = {"--to", "KEY"},
    [OPTION_TTL] = {"--ttl", "T"},
    [OPTION_VALUE] = {"--value", "COLUMN"},
    [OPTION_VERBATIM] = {"--verbatim", NULL},
    [OPTION_VERSION] = {"--version", NULL},
    [OPTION_WHOLE_ROW] = {"--whole-row", NULL},
};

static enum option find_option(struct bytes name)
{
    for (enum option option = OPTION_NONE + 1; option < OPTION_COUNT; option++)
        if (bytes_equal(name, bytes_of(option_syntax[option].name)))
            return option;
    report_fatal("unknown option %s; try --help, or put -- before it if it is a key or value",
                 text_quote(name).text);
}

/* Returns whether the option took next as its value. */
static bool read_option(struct args *args, const char *word, const char *next)
{
    const char *const equals = strchrnul(word, '=');
    const enum option option = find_option((struct bytes){word, (size_t)(equals - word)});
    const struct option_syntax *const syntax = &option_syntax[option];

    if (!syntax->argument) {
        if (*equals)
            report_fatal("%s takes no value", syntax->name);
        args->options[option] = "";
        return false;
    }
    if (!*equals && !next)
        report_fatal("%s needs a value: %s %s", syntax->name, syntax->name, syntax->argument);
    args->options[option] = *equals ? equals + 1 : next;
    return !*equals;
}

/* The operands are moved to the front of argv, over words that have been read already. */
void args_parse(struct args *args, int argc, char **argv)
{
    bool options_ended = false;

    *args = (struct args){.operands = argv + 1};
    for (int i = 1; i < argc; i++) {
        char *const word = argv[i];

        if (!options_ended && strcmp(word, "--") == 0)
            options_ended = true;
        else if (!options_ended && strncmp(word, "--", 2) == 0 && isalpha((unsigned char)word[2]))
            i += read_option(args, word, argv[i + 1]);
        else if (!options_ended && strcmp(word, "-h") == 0 && args->operand_count == 0)
            args->options[OPTION_HELP] = "";
        else if (!args->command)
            args->command = word;
        else
            args->operands[args->operand_count++] = word;
    }
    args->operands[args->operand_count] = NULL;
}

void args_exclude(const struct args *args, enum option one, enum option other)
{
    if (args->options[one] && args->options[other])
        report_fatal("%s and %s cannot be used together", option_syntax[one].name,
                     option_syntax[other].name);
}

uint64_t args_count(const struct args *args, enum option option, uint64_t absent)
{
    const char *const text = args->options[option];
    uint64_t count = absent;

    if (text && !count_parse(bytes_of(text), &count))
        report_fatal("%s: %s is not a whole number of 0 or more", option_syntax[option].name,
                     text_quote(bytes_of(text)).text);
    return count;
}

uint64_t args_read_duration(const char *what, const char *text)
{
    struct fsi_duration duration;

    if (!fsi_duration_parse(text, &duration) || duration.too_long)
        report_fatal("%s: %s is not a time such as 90 (seconds), 500ms, 15m, 1h30m or 7d", what,
                     text_quote(bytes_of(text)).text);
    if (duration.may_mean_months)
        report("%s: %s is read as %s, since M means minutes; for a month, write 30d", what,
               text_quote(bytes_of(text)).text, duration_phrase(duration.ms_up).text);
    return duration.ms_up;
}

uint64_t args_duration(const struct args *args, enum option option, uint64_t absent)
{
    const char *const text = args->options[option];

    return text ? args_read_duration(option_syntax[option].name, text) : absent;
}

size_t args_choice(const struct args *args, enum option option, const char *const *names)
{
    struct buffer known = {0};

    for (size_t i = 0; names[i]; i++)
        if (strcasecmp(args->options[option], names[i]) == 0)
            return i;
    for (size_t i = 0; names[i]; i++) {
        buffer_append(&known, bytes_of(i == 0 ? "" : names[i + 1] ? ", " : " or "));
        buffer_append(&known, bytes_of(names[i]));
    }
    report("%s: %s is not %.*s", option_syntax[option].name,
           text_quote(bytes_of(args->options[option])).text, (int)known.len,
           buffer_bytes(&known).data);
    free(known.data);
    exit(OUTCOME_ERROR);
}

enum notation args_notation(const struct args *args)
{
    args_exclude(args, OPTION_HEX, OPTION_ESCAPED);
    if (args->options[OPTION_HEX])
        return NOTATION_HEX;
    return args->options[OPTION_ESCAPED] ? NOTATION_ESCAPED : NOTATION_PLAIN;
}

struct bytes args_read_bytes(const struct args *args, const char *what, const char *text)
{
    static struct decoded {
        struct buffer bytes;
        struct decoded *older;
    } * newest;
    struct decoded *const decoded = memory_resize(NULL, 1, sizeof *decoded);
    struct buffer *const bytes = &decoded->bytes;
    const enum notation notation = args_notation(args);

    *decoded = (struct decoded){.older = newest};
    newest = decoded;
    if (!text_parse(bytes_of(text), notation, bytes))
        report_fatal("%s: %s %s", what, text_quote(bytes_of(text)).text,
                     notation == NOTATION_HEX
                         ? "is not pairs of hexadecimal digits"
                         : "has an escape other than \\\\, \\', \\t, \\n, \\r and \\xHH");
    return buffer_bytes(bytes);
}
