/* import: chooses the format, and has that format's reader pass the source's rows to a loader. */
#include "libclient/fsctl/command.h"
#include "libclient/fsctl/progress.h"
#include "libclient/fsctl/transfer/column.h"
#include "libclient/fsctl/transfer/json/scanner.h"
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

/* A brace or bracket alone does not show JSON: a GUID or a title can start with one too. */
static bool starts_like_json(struct source *source, char comment)
{
    const struct source_position mark = source_mark(source);
    struct scanner scanner = {.source = source, .comment = comment};
    const int first = scanner_advance(&scanner, "");
    bool is_json = byte_in((char)first, "{[");
    struct line line;

    /* A list can be one line of any length, so the line is read only if its start is unclear. */
    if (is_json && !byte_in((char)scanner_peek(&scanner, 1, " \t"), "\"{[") &&
        source_next(source, &line)) {
        const struct bytes text = bytes_trim(line.text);

        is_json = text.len == 1 || (first == '[' && text.data[text.len - 1] == ']' &&
                                    (text.len == 2 || memchr(text.data, ',', text.len)));
    }
    source_rewind(source, mark);
    return is_json;
}

static void skip_lines(struct source *source, uint64_t count)
{
    struct line line;

    while (source->position.line < count && source_next(source, &line))
        continue;
}

static bool suits_json(const struct args *args)
{
    static const enum option table_only[] = {OPTION_DELIMITER, OPTION_HEADER, OPTION_NO_HEADER,
                                             OPTION_NO_QUOTES, OPTION_RAGGED};

    for (size_t i = 0; i < COUNT_OF(table_only); i++)
        if (args->options[table_only[i]]) {
            report("%s does not apply to JSON; leave it out, or see --format in fsctl(1) if this "
                   "is a table",
                   option_syntax[table_only[i]].name);
            return false;
        }
    return true;
}

static enum outcome run_import(const struct args *args)
{
    static struct source source;
    const uint64_t skipped = args_count(args, OPTION_SKIP, 0);
    enum format format = format_from_option(args, FORMAT_JSON);
    struct loader loader;

    args_exclude(args, OPTION_HEADER, OPTION_NO_HEADER);
    args_exclude(args, OPTION_VALUE, OPTION_WHOLE_ROW);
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
    if (format != FORMAT_JSONL && format != FORMAT_JSON)
        table_read(&loader, &source, format);
    else if (suits_json(args))
        json_read(&loader, &source, format);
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
    .summary = "load CSV, TSV or JSON, creating the map if it is missing",
    .details =
        "FILE may be - for standard input. The format, delimiter, header and any byte-order\n"
        "mark are detected. JSON may be a list of rows, an object that holds such a list, or\n"
        "JSON Lines. A COLUMN is a name, or a number from 1. A repeated key keeps its last\n"
        "value. The first bad row stops the import; unless it is to replace the map, the\n"
        "rows before it stay stored.\n" DURATION_HELP,
    .options = {{OPTION_FORMAT, "csv, tsv, jsonl (a row on each line) or json (any layout)"},
                {OPTION_KEY, "where keys are (default \"key\", or else the first column)"},
                {OPTION_VALUE, "where values are (default \"value\", or else the first other);\n"
                               "                       in JSON, . is the row as it was written"},
                {OPTION_WHOLE_ROW, "the value is the row, as a JSON object"},
                {OPTION_TTL, "let every key expire after T, whatever the file says"},
                {OPTION_ENCODING, "such as windows-1252, for a file that is not Unicode"},
                {OPTION_DELIMITER, "comma, semicolon, tab, pipe, colon, space or a character"},
                {OPTION_COMMENT, "pass over lines that start with this, such as '#'"},
                {OPTION_HEADER, "the table's first row names the columns"},
                {OPTION_NO_HEADER, "every row is data"},
                {OPTION_RAGGED, "rows may have any number of cells; a missing value is empty"},
                {OPTION_SKIP, "pass over the first N lines"},
                {OPTION_NO_QUOTES, "a double quote is ordinary text"},
                {OPTION_VERBATIM, "keep spaces around cells, CRLF in them, and apostrophes"},
                {OPTION_REPLACE,
                 "replace all that the map holds in one step, or on failure nothing"},
                {OPTION_SKIP_BAD, "report bad rows, leave them out and store the others"},
                {OPTION_DRY_RUN, "report every bad row and store nothing"}},
    .run = run_import,
};
