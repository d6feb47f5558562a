#include "libclient/fsctl/transfer/table/delimiter.h"

#include "libclient/fsctl/transfer/table/header.h"

#include <ctype.h>
#include <strings.h>

/*
 * Only these delimiters are guessed. The others are too common in times, addresses and sentences to
 * be chosen unless the user names them.
 */
#define GUESSED 4U

static const struct {
    char character;
    const char *name;
} delimiters[] = {{',', "comma"}, {';', "semicolon"}, {'\t', "tab"}, {'|', "pipe"},
                  {':', "colon"}, {' ', "space"},     {'=', "="}};

static bool can_delimit(char character)
{
    return (ispunct((unsigned char)character) && character != '"') ||
           byte_in(character, " \t\x01\x1f");
}

char delimiter_from_option(const char *text)
{
    if (!text)
        return '\0';
    if (strcmp(text, "\\t") == 0)
        return '\t';
    for (size_t i = 0; i < COUNT_OF(delimiters); i++)
        if (strcasecmp(text, delimiters[i].name) == 0)
            return delimiters[i].character;
    if (strlen(text) != 1 || !can_delimit(text[0]))
        report_fatal("--delimiter: %s is not comma, semicolon, tab, pipe, colon, space or one "
                     "punctuation mark",
                     text_quote(bytes_of(text)).text);
    return text[0];
}

char delimiter_take_declared(struct source *source)
{
    struct line line;

    const struct source_position mark = source_mark(source);

    struct bytes text = source_next(source, &line) ? line_unmarked(&line) : bytes_of("");

    source_rewind(source, mark);
    if (text.len == 7 && text.data[0] == '"' && text.data[6] == '"')
        text = (struct bytes){text.data + 1, 5};
    if (text.len != 5 || strncasecmp(text.data, "sep=", 4) != 0 || !can_delimit(text.data[4]))
        return '\0';
    (void)source_next(source, &line);
    return text.data[4];
}

struct fit {
    size_t score;
    size_t width;
    size_t first_width; /* of the first row */
    bool leaves_gaps;   /* a row that lacks the delimiter follows one that has it */
};

/* A header with the wanted names outweighs any number of rows that split evenly. */
static struct fit try_delimiter(struct source *source, const struct args *args,
                                struct dialect dialect, uint64_t last_line)
{
    struct sample sample;

    sample_read(&sample, source, dialect, last_line);

    const struct row *const header =
        args->options[OPTION_NO_HEADER] ? NULL : header_by_names(&sample, args);
    struct fit fit = {sample.agreement + (header && header->used > 1 ? SAMPLE_ROWS_MAX : 0),
                      sample.width, sample.count > 0 ? sample.rows[0]->count : 0, false};

    for (size_t i = 1; i < sample.count; i++)
        fit.leaves_gaps |= sample.rows[i]->count == 1 && sample.rows[i - 1]->count > 1;
    sample_release(&sample);
    return fit;
}

static bool refuse(const char *file, size_t first, size_t second)
{
    report("%s: cannot tell what separates the columns; give --delimiter %s or --delimiter %s",
           file, delimiters[first].name, delimiters[second].name);
    return false;
}

/*
 * Stops the import if a delimiter that is never guessed splits more rows evenly than the best guess
 * does, and some rows lack the best guess. A title that fits neither does not count. Spaces split
 * rows evenly by chance, so they must split twice as many.
 */
static bool has_no_rival(const struct fit *fits, size_t best, enum format format, const char *file)
{
    for (size_t i = GUESSED; i < COUNT_OF(delimiters) && fits[best].score > 0; i++) {
        const size_t handicap = delimiters[i].character == ' ' ? 2 : 1;
        const bool is_lacking = fits[best].leaves_gaps || (fits[best].first_width == 1 &&
                                                           fits[i].first_width == fits[i].width);

        if (is_lacking && fits[i].score > handicap * fits[best].score)
            return refuse(file, i, best);
        if (format == FORMAT_UNKNOWN && fits[i].score >= handicap * fits[best].score &&
            fits[i].width >= fits[best].width)
            report("%s: columns are split at each %s; --delimiter %s would fit too", file,
                   delimiters[best].name, delimiters[i].name);
    }
    return true;
}

/*
 * Takes the delimiter that splits most rows evenly. A tie goes to the one that the format names,
 * except that CSV is as often written with semicolons, and then has decimal commas.
 */
bool delimiter_guess(struct dialect *dialect, struct source *source, const struct args *args,
                     enum format format, uint64_t last_line)
{
    const char usual = format == FORMAT_CSV ? ',' : '\t';
    struct fit fits[COUNT_OF(delimiters)];
    size_t best = 0;

    for (size_t i = 0; i < COUNT_OF(delimiters); i++) {
        dialect->delimiter = delimiters[i].character;
        fits[i] = try_delimiter(source, args, *dialect, last_line);
        if (i < GUESSED && (fits[i].score > fits[best].score ||
                            (fits[i].score == fits[best].score && dialect->delimiter == usual)))
            best = i;
        if (format == FORMAT_TSV && dialect->delimiter == usual && fits[i].score > 0)
            return true;
    }
    dialect->delimiter = delimiters[best].character;
    for (size_t i = 0; i < GUESSED && fits[best].score > 0; i++)
        if (i != best && fits[i].score == fits[best].score &&
            (dialect->delimiter != usual || (usual == ',' && delimiters[i].character == ';')))
            return refuse(source->name, best, i);
    return has_no_rival(fits, best, format, source->name);
}
