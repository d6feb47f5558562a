/* export: a map or a range of it, in a form that import reads back without loss. */
#include "libclient/fsctl/command.h"
#include "libclient/fsctl/commands/range.h"
#include "libclient/fsctl/progress.h"
#include "libclient/fsctl/store.h"
#include "libclient/fsctl/transfer/column.h"
#include "libclient/fsctl/transfer/format.h"
#include "libclient/fsctl/transfer/guard.h"
#include "libclient/fsctl/transfer/moment.h"
#include "shm/text/encoding.h"

#include <csv.h>
#include <unistd.h>

struct writer {
    enum format format;
    char delimiter;
    bool verbatim;
    bool to_terminal;
    bool any_expiry; /* for CSV and TSV, a first pass sets these three */
    bool any_non_ascii;
    uint64_t total;
    uint64_t written;
    enum outcome outcome;
};

static bool has_any(struct bytes bytes, const char *set)
{
    for (size_t i = 0; i < bytes.len; i++)
        if (byte_in(bytes.data[i], set))
            return true;
    return false;
}

/* Whether a cell can hold the bytes unchanged. Spreadsheets drop control characters. */
static bool is_cell_text(const struct writer *writer, struct bytes bytes)
{
    if (writer->to_terminal)
        return text_is_safe(stdout, bytes, "\t\n");
    for (size_t i = 0; i < bytes.len; i++)
        if ((uint8_t)bytes.data[i] < ' ' && !byte_in(bytes.data[i], "\t\n\r"))
            return false;
    return text_is_utf8(bytes);
}

static bool is_non_ascii_text(const struct writer *writer, struct bytes bytes)
{
    return !text_is_ascii(bytes) && is_cell_text(writer, bytes);
}

static bool survey_row(fs_cursor *cursor, struct bytes key, struct bytes value, void *arg)
{
    struct writer *const writer = arg;
    uint64_t ttl_ms;

    writer->total++;
    writer->any_expiry = writer->any_expiry || (fs_cursor_ttl(cursor, &ttl_ms) == 0 && ttl_ms > 0);
    writer->any_non_ascii =
        writer->any_non_ascii || is_non_ascii_text(writer, key) || is_non_ascii_text(writer, value);
    return true;
}

/*
 * Semicolons need quotes too, since a spreadsheet may split at them, and so start a formula in the
 * middle of a cell.
 */
static bool needs_quotes(const struct writer *writer, struct bytes text)
{
    return has_any(text, writer->format == FORMAT_CSV ? ",;\"\t\n\r" : "\t\n\r") ||
           bytes_trim(text).len < text.len || bytes_start_with(text, "\"") ||
           bytes_start_with(text, FSI_UTF8_BOM);
}

static void write_cell(const struct writer *writer, struct bytes bytes, bool force_hex)
{
    static struct buffer guarded;

    if (force_hex || !is_cell_text(writer, bytes)) {
        (void)fputs_unlocked(GUARD_HEX, stdout);
        text_write(stdout, bytes, NOTATION_HEX);
        return;
    }
    if (!writer->verbatim && guard_is_needed(bytes)) {
        buffer_assign(&guarded, bytes_of(GUARD));
        buffer_append(&guarded, bytes);
        bytes = buffer_bytes(&guarded);
    }
    if (needs_quotes(writer, bytes))
        (void)csv_fwrite(stdout, bytes.data, bytes.len);
    else
        (void)fwrite_unlocked(bytes.data, 1, bytes.len, stdout);
}

static bool write_table_row(struct writer *writer, struct bytes key, struct bytes value,
                            const char *expires_at)
{
    const bool like_header =
        bytes_equal(key, bytes_of(COLUMN_KEY)) && bytes_equal(value, bytes_of(COLUMN_VALUE));
    const char *fault = NULL;

    if (expires_at && !writer->any_expiry)
        fault = "was given an expiry after the header was written; export again";
    if (writer->verbatim && !(is_cell_text(writer, key) && is_cell_text(writer, value)))
        fault = "or its value is not text; leave out --verbatim";
    if (fault) {
        writer->outcome = report_error("the export is incomplete: key %s %s, or use --format jsonl",
                                       text_quote(key).text, fault);
        return false;
    }
    write_cell(writer, key, like_header && !writer->verbatim);
    (void)putchar_unlocked(writer->delimiter);
    write_cell(writer, value, false);
    if (writer->any_expiry)
        printf("%c%s", writer->delimiter, expires_at ? expires_at : "");
    (void)putchar_unlocked('\n');
    return true;
}

static void write_member(const char *name, const char *hex_name, struct bytes bytes)
{
    const bool is_text = text_is_utf8(bytes);

    text_write_json_string(stdout, bytes_of(is_text ? name : hex_name));
    (void)putchar_unlocked(':');
    if (is_text) {
        text_write_json_string(stdout, bytes);
    } else {
        (void)putchar_unlocked('"');
        text_write(stdout, bytes, NOTATION_HEX);
        (void)putchar_unlocked('"');
    }
}

static void write_json_row(struct bytes key, struct bytes value, const char *expires_at)
{
    (void)putchar_unlocked('{');
    write_member(COLUMN_KEY, COLUMN_KEY_HEX, key);
    (void)putchar_unlocked(',');
    write_member(COLUMN_VALUE, COLUMN_VALUE_HEX, value);
    if (expires_at)
        printf(",\"" COLUMN_EXPIRES_AT "\":\"%s\"", expires_at);
    (void)fputs_unlocked("}\n", stdout);
}

static bool write_row(fs_cursor *cursor, struct bytes key, struct bytes value, void *arg)
{
    struct writer *const writer = arg;
    struct phrase deadline;
    uint64_t ttl_ms;

    if (fs_cursor_ttl(cursor, &ttl_ms) != 0)
        return true; /* it has just expired */
    if (ttl_ms > 0) {
        const uint64_t now = clock_ms(CLOCK_REALTIME);

        deadline = moment_phrase(ttl_ms < UINT64_MAX - now ? now + ttl_ms : UINT64_MAX);
    }
    if (writer->written++ % 64 == 0)
        progress_update(writer->written, writer->written, writer->total);
    if (writer->format != FORMAT_JSONL)
        return write_table_row(writer, key, value, ttl_ms > 0 ? deadline.text : NULL);
    write_json_row(key, value, ttl_ms > 0 ? deadline.text : NULL);
    return true;
}

static void write_header(const struct writer *writer)
{
    /* Without a byte-order mark, Excel reads UTF-8 as the local code page. */
    if (writer->format == FORMAT_CSV && writer->any_non_ascii && !writer->verbatim &&
        !writer->to_terminal)
        printf(FSI_UTF8_BOM);
    printf(COLUMN_KEY "%c" COLUMN_VALUE, writer->delimiter);
    if (writer->any_expiry)
        printf("%c" COLUMN_EXPIRES_AT, writer->delimiter);
    putchar('\n');
}

static enum outcome run_export(const struct args *args)
{
    const enum format format = format_from_option(args, FORMAT_JSONL);
    struct writer writer = {
        .format = format == FORMAT_UNKNOWN ? FORMAT_JSONL : format,
        .delimiter = format == FORMAT_TSV ? '\t' : ',',
        .verbatim = args->options[OPTION_VERBATIM],
        .to_terminal = isatty(STDOUT_FILENO),
    };
    const struct range range = range_from_options(args);
    fs_map *map;
    enum outcome outcome = store_open(args, FS_RDONLY, &map);

    if (outcome == OUTCOME_OK && writer.format != FORMAT_JSONL)
        outcome = range_walk(map, &range, survey_row, &writer);
    if (outcome != OUTCOME_OK)
        return outcome;
    if (writer.format != FORMAT_JSONL)
        write_header(&writer);
    /* Whatever reads a pipe may be writing to the same terminal. */
    if (!writer.to_terminal && lseek(STDOUT_FILENO, 0, SEEK_CUR) >= 0)
        progress_enable();
    outcome = range_walk(map, &range, write_row, &writer);
    return outcome != OUTCOME_OK ? outcome : writer.outcome;
}

const struct command command_export = {
    .name = "export",
    .operands = "MAP",
    .operands_min = 1,
    .operands_max = 1,
    .summary = "write a map to standard output as JSON Lines, CSV or TSV",
    .details = "import reads each back with the same bytes and expiry. In CSV and TSV, text that\n"
               "starts like a formula gets an apostrophe in front, and binary data is written as\n"
               "'hex: and digits. Clients keep writing meanwhile, so this is not a snapshot.\n",
    .options = {{OPTION_FORMAT, "jsonl (the default), csv or tsv"},
                {OPTION_VERBATIM, "for programs: no apostrophes and no byte-order mark"},
                WALK_OPTIONS,
                {OPTION_HEX, "the range is given in hexadecimal"},
                {OPTION_ESCAPED, "it is given with \\\\, \\t, \\n, \\r and \\xHH"}},
    .run = run_export,
};
