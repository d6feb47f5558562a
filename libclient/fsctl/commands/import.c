/* import: settles the format, and joins a source to a loader through that format's reader. */
#include "libclient/fsctl/command.h"
#include "libclient/fsctl/progress.h"
#include "libclient/fsctl/transfer/column.h"
#include "libclient/fsctl/transfer/readers.h"

#include <strings.h>
#include <unistd.h>

static enum format format_from_name(const char *path)
{
    static const struct {
        const char *extension;
        enum format format;
    } known[] = {{".csv", FORMAT_CSV},     {".tsv", FORMAT_TSV},      {".tab", FORMAT_TSV},
                 {".jsonl", FORMAT_JSONL}, {".ndjson", FORMAT_JSONL}, {".json", FORMAT_JSONL}};
    const char *const extension = strrchr(path, '.');

    for (size_t i = 0; extension && i < COUNT_OF(known); i++)
        if (strcasecmp(extension, known[i].extension) == 0)
            return known[i].format;
    return FORMAT_UNKNOWN;
}

/* A brace or bracket alone is not enough: it also starts a GUID, or a title. */
static bool starts_like_json(struct source *source, char comment)
{
    struct bytes text = bytes_of("");
    struct line line;

    const struct source_position mark = source_mark(source);
    while ((line_is_blank(text) || line_is_comment(text, comment)) && source_next(source, &line))
        text = bytes_trim(line_unmarked(&line));
    source_rewind(source, mark);
    if (line_is_blank(text) || !byte_in(text.data[0], "{["))
        return false;
    return text.len == 1 || byte_in(bytes_trim(bytes_after(text, 1)).data[0], "\"{[") ||
           (text.data[0] == '[' && text.data[text.len - 1] == ']' &&
            memchr(text.data, ',', text.len));
}

static void skip_lines(struct source *source, uint64_t count)
{
    struct line line;

    while (source->position.line < count && source_next(source, &line))
        continue;
}

static bool suits_jsonl(const struct args *args)
{
    static const enum option table_only[] = {OPTION_DELIMITER, OPTION_HEADER, OPTION_NO_HEADER,
                                             OPTION_NO_QUOTES};

    for (size_t i = 0; i < COUNT_OF(table_only); i++)
        if (args->options[table_only[i]]) {
            report("%s does not apply to JSON Lines; give --format csv or tsv if this is a table",
                   option_syntax[table_only[i]].name);
            return false;
        }
    return true;
}

static enum outcome run_import(const struct args *args)
{
    static struct source source;
    const uint64_t skipped = args_count(args, OPTION_SKIP, 0);
    enum format format = format_from_option(args);
    struct loader loader;

    args_exclude(args, OPTION_HEADER, OPTION_NO_HEADER);
    (void)column_from_option(args, OPTION_KEY);
    (void)column_from_option(args, OPTION_VALUE);
    loader_open(&loader, args, &source);
    source_open(&source, args->operands[1], args->options[OPTION_ENCODING]);
    if (!isatty(source.fd))
        progress_enable();
    skip_lines(&source, skipped);
    if (format == FORMAT_UNKNOWN)
        format = starts_like_json(&source, loader.comment) ? FORMAT_JSONL
                                                           : format_from_name(args->operands[1]);
    if (format != FORMAT_JSONL)
        table_read(&loader, &source, format);
    else if (suits_jsonl(args))
        jsonl_read(&loader, &source);
    else
        loader.stopped = true;

    const enum outcome outcome = loader_close(&loader);

    source_close(&source);
    return outcome;
}

const struct command command_import = {
    .name = "import",
    .operands = "MAP FILE",
    .operands_min = 2,
    .operands_max = 2,
    .summary = "load CSV, TSV or JSON Lines, creating the map if it is missing",
    .details =
        "FILE may be - for standard input. The format, delimiter, header and any byte-order\n"
        "mark are detected. A COLUMN is a name, or a number from 1. A repeated key keeps its\n"
        "last value. The first bad row stops the import; unless it is to replace\n"
        "the map, the rows before it stay stored.\n" DURATION_HELP,
    .options = {{OPTION_FORMAT, "csv, tsv or jsonl"},
                {OPTION_KEY, "where keys are (default \"key\", or else the first column)"},
                {OPTION_VALUE, "where values are (default \"value\", or else the first other);\n"
                               "                       in JSON Lines, . is the whole line"},
                {OPTION_TTL, "let every key expire after T, whatever the file says"},
                {OPTION_ENCODING, "such as windows-1252, for a file that is not Unicode"},
                {OPTION_DELIMITER, "comma, semicolon, tab, pipe, colon, space or a character"},
                {OPTION_COMMENT, "pass over lines that start with this, such as '#'"},
                {OPTION_HEADER, "the table's first row names the columns"},
                {OPTION_NO_HEADER, "every row is data"},
                {OPTION_SKIP, "pass over the first N lines"},
                {OPTION_NO_QUOTES, "a double quote is ordinary text"},
                {OPTION_VERBATIM, "keep spaces around cells, CRLF in them, and apostrophes"},
                {OPTION_REPLACE,
                 "replace all that the map holds in one step, or on failure nothing"},
                {OPTION_SKIP_BAD, "report bad rows and store the others"},
                {OPTION_DRY_RUN, "report every bad row and store nothing"}},
    .run = run_import,
};
