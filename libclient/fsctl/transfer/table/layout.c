#include "libclient/fsctl/transfer/table/layout.h"

#include "libclient/fsctl/transfer/table/header.h"

#include <ctype.h>
#include <inttypes.h>
#include <strings.h>

static const struct {
    char character;
    const char *name;
} delimiters[] = {{',', "comma"}, {';', "semicolon"}, {'\t', "tab"}, {'|', "pipe"}};

static bool can_delimit(char character)
{
    return (ispunct((unsigned char)character) && character != '"') ||
           byte_in(character, " \t\x01\x1f");
}

/* NUL if the option was not given. */
static char delimiter_from_option(const char *text)
{
    if (!text)
        return '\0';
    if (strcmp(text, "\\t") == 0)
        return '\t';
    for (size_t i = 0; i < COUNT_OF(delimiters); i++)
        if (strcasecmp(text, delimiters[i].name) == 0)
            return delimiters[i].character;
    if (strlen(text) != 1 || !can_delimit(text[0]))
        report_fatal("--delimiter: %s is not comma, semicolon, tab, pipe, a space or one "
                     "punctuation mark",
                     text_quote(bytes_of(text)).text);
    return text[0];
}

/* Reads the line "sep=;" that tells Excel the delimiter, if it comes next. Otherwise NUL. */
static char take_declared_delimiter(struct source *source)
{
    struct line line;

    source_mark(source);

    struct bytes text = source_next(source, &line) ? line_unmarked(&line) : bytes_of("");

    source_rewind(source);
    if (text.len == 7 && text.data[0] == '"' && text.data[6] == '"')
        text = (struct bytes){text.data + 1, 5};
    if (text.len != 5 || strncasecmp(text.data, "sep=", 4) != 0 || !can_delimit(text.data[4]))
        return '\0';
    (void)source_next(source, &line);
    return text.data[4];
}

/* A header with the wanted names outweighs any number of rows that split evenly. */
static size_t score_delimiter(struct source *source, const struct args *args,
                              struct dialect dialect, uint64_t last_line)
{
    struct sample sample;

    sample_read(&sample, source, dialect, last_line);

    const struct row *const header =
        args->options[OPTION_NO_HEADER] ? NULL : header_by_names(&sample, args);
    const size_t score = sample.agreement + (header && header->used > 1 ? SAMPLE_ROWS_MAX : 0);

    sample_release(&sample);
    return score;
}

/*
 * Takes the delimiter that splits most rows evenly. A tie goes to the one that the format names,
 * except that CSV is as often written with semicolons, and then has decimal commas.
 */
static bool guess_delimiter(struct dialect *dialect, struct source *source, const struct args *args,
                            enum format format, uint64_t last_line)
{
    const char usual = format == FORMAT_CSV ? ',' : '\t';
    size_t scores[COUNT_OF(delimiters)];
    size_t best = 0;

    for (size_t i = 0; i < COUNT_OF(delimiters); i++) {
        dialect->delimiter = delimiters[i].character;
        scores[i] = score_delimiter(source, args, *dialect, last_line);
        if (scores[i] > scores[best] || (scores[i] == scores[best] && dialect->delimiter == usual))
            best = i;
        if (format == FORMAT_TSV && dialect->delimiter == usual && scores[i] > 0)
            return true;
    }
    dialect->delimiter = delimiters[best].character;
    for (size_t i = 0; i < COUNT_OF(delimiters) && scores[best] > 0; i++)
        if (i != best && scores[i] == scores[best] &&
            (dialect->delimiter != usual || (usual == ',' && delimiters[i].character == ';'))) {
            report("%s: cannot tell whether a %s or a %s separates the columns; give "
                   "--delimiter %s or --delimiter %s",
                   source->name, delimiters[best].name, delimiters[i].name, delimiters[best].name,
                   delimiters[i].name);
            return false;
        }
    return true;
}

static struct phrase describe_column(const struct layout *layout, size_t index)
{
    struct phrase phrase;
    const int len = snprintf(phrase.text, sizeof phrase.text, "column %zu", index + 1);

    if (layout->header && index < layout->header->used)
        (void)snprintf(phrase.text + len, sizeof phrase.text - (size_t)len, " (%.200s)",
                       text_quote(layout->header->cells[index]).text);
    return phrase;
}

static void tell_inferences(const struct layout *layout, const struct sample *sample,
                            const struct args *args, const char *file)
{
    const uint64_t start = sample->rows[0]->lines.first;
    const bool told = args->options[OPTION_HEADER] || args->options[OPTION_NO_HEADER];

    if (layout->header && layout->header->lines.first > start)
        report("%s: the header is on line %" PRIu64 "; what stands above it is taken for a title "
               "and not stored",
               file, layout->header->lines.first);
    if (!told && !layout->header)
        report("%s: line %" PRIu64 " is taken for data; give --header if it names the columns",
               file, start);
    else if (!told && !header_by_names(sample, args))
        report("%s: line %" PRIu64 " is taken for the header; give --no-header if it is data", file,
               layout->header->lines.first);
    if (!layout->exported && (layout->header || sample->used_width > 2) &&
        !(args->options[OPTION_KEY] && args->options[OPTION_VALUE]))
        report("%s: keys come from %s and values from %s; --key and --value choose others", file,
               describe_column(layout, layout->key).text,
               describe_column(layout, layout->value).text);
}

static bool read_sample(struct layout *layout, const struct sample *sample, const struct args *args,
                        const char *file)
{
    const struct row *const first = sample->rows[0];

    if (sample->width == 1 && first->fault) {
        report("%s: line %" PRIu64 ": %s", file, first->lines.first, first->fault);
        return false;
    }
    if (sample->width == 1 && !(args->options[OPTION_KEY] && args->options[OPTION_VALUE])) {
        report("%s: line %" PRIu64 " (%s) has only one column; name the separator with "
               "--delimiter, or give --key 1 --value 1 for a list of keys",
               file, first->lines.first, text_quote(first->cells[0]).text);
        return false;
    }
    if (!header_find(layout, sample, args, file))
        return false;
    tell_inferences(layout, sample, args, file);
    return true;
}

/* A wrong encoding spoils the whole file, so one that shows early stops it before the first row. */
static void report_faulty_line(struct source *source, uint64_t number)
{
    struct line line = {0};

    while (line.number < number && source_next(source, &line))
        continue;
    report("%s: line %" PRIu64 ": %s", source->name, number, line.fault);
}

bool layout_find(struct layout *layout, struct source *source, const struct args *args,
                 enum format format)
{
    const char given = delimiter_from_option(args->options[OPTION_DELIMITER]);
    const char declared = take_declared_delimiter(source);
    uint64_t faulty_line;
    const uint64_t last_line = sample_extent(source, &faulty_line);
    struct sample sample;

    *layout = (struct layout){
        .dialect = {given, args->options[OPTION_NO_QUOTES], args->options[OPTION_VERBATIM]},
        .width = 2,
        .value = 1,
        .expires_at = LAYOUT_NO_COLUMN,
        .ttl_ms = LAYOUT_NO_COLUMN,
    };
    if (source->failure)
        return false;
    if (faulty_line && !args->options[OPTION_SKIP_BAD]) {
        report_faulty_line(source, faulty_line);
        return false;
    }
    if (!given)
        layout->dialect.delimiter = declared;
    if (!given && !declared && !guess_delimiter(&layout->dialect, source, args, format, last_line))
        return false;
    sample_read(&sample, source, layout->dialect, last_line);

    const bool found = sample.count == 0 || read_sample(layout, &sample, args, source->name);

    sample_release(&sample);
    return found;
}
