#include "libclient/fsctl/transfer/rows.h"

#include "libclient/fsctl/report.h"

#include <stdlib.h>

/* libcsv's lenient mode reads on past a misplaced quote, and may swallow many rows into one. */
#define PARSER_OPTIONS (CSV_STRICT | CSV_REPALL_NL)
#define NEVER_CLOSED "a quote is opened and never closed at the end of a cell; " QUOTES_ADVICE

static int is_never_space(unsigned char byte)
{
    (void)byte;
    return 0;
}

void rows_open(struct rows *rows, struct source *source, struct dialect dialect, uint64_t last_line)
{
    *rows =
        (struct rows){.source = source, .dialect = dialect, .last_line = last_line, .ending = "\n"};
    (void)csv_init(&rows->parser, PARSER_OPTIONS);
    csv_set_delim(&rows->parser, (unsigned char)dialect.delimiter);
    csv_set_blk_size(&rows->parser, 65536);
    if (dialect.no_quotes)
        csv_set_quote(&rows->parser, '\0'); /* feed_line() lets no NUL through */
    if (dialect.verbatim)
        csv_set_space_func(&rows->parser, is_never_space);
}

void rows_close(struct rows *rows)
{
    csv_free(&rows->parser);
    free(rows->row.cells);
    free(rows->text.data);
}

static void take_cell(void *data, size_t len, void *arg)
{
    struct rows *const rows = arg;
    struct row *const row = &rows->row;

    if (row->count == rows->capacity) {
        rows->capacity = 2 * rows->capacity + 16;
        row->cells = memory_resize(row->cells, rows->capacity, sizeof *row->cells);
    }
    buffer_append(&rows->text, (struct bytes){data, len});
    row->cells[row->count++].len = len;
}

static void end_row(int terminator, void *arg)
{
    (void)terminator;
    ((struct rows *)arg)->complete = true;
}

static size_t parse_strictly(struct rows *rows, struct bytes text)
{
    const size_t taken = csv_parse(&rows->parser, text.data, text.len, take_cell, end_row, rows);

    if (taken < text.len && csv_error(&rows->parser) != CSV_EPARSE)
        report_fatal("out of memory");
    return taken;
}

/*
 * False if text follows a closing quote. A quote within an unquoted cell, as in 5" disk, is text.
 */
static bool parse(struct rows *rows, struct bytes text)
{
    for (;;) {
        text = bytes_after(text, parse_strictly(rows, text));
        if (text.len == 0 || rows->parser.quoted)
            return text.len == 0;
        (void)csv_set_opts(&rows->parser, PARSER_OPTIONS & ~CSV_STRICT);
        (void)csv_parse(&rows->parser, text.data, 1, take_cell, end_row, rows);
        (void)csv_set_opts(&rows->parser, PARSER_OPTIONS);
        text = bytes_after(text, 1);
    }
}

static void abandon_row(struct rows *rows, const char *fault)
{
    (void)csv_fini(&rows->parser, NULL, NULL, NULL);
    rows->row.fault = rows->row.fault ? rows->row.fault : fault;
    rows->complete = true;
}

static void feed_line(struct rows *rows, const struct line *line)
{
    const struct bytes text = line->text;
    const struct bytes ending = line->ending.len ? line->ending : bytes_of(rows->ending);

    if (line->fault)
        rows->row.fault = line->fault;
    if (memchr(text.data, '\0', text.len)) {
        abandon_row(rows, "a NUL byte, which text does not hold; if the file is UTF-16 or UTF-32, "
                          "name that with --encoding, and use JSON Lines for binary data");
        return;
    }
    if (!parse(rows, text)) {
        rows->is_misquoted = true;
        abandon_row(rows, line->number > rows->row.lines.first
                              ? NEVER_CLOSED
                              : "text follows a closing quote; double each quote within a quoted "
                                "cell, or " QUOTES_ADVICE);
        return;
    }
    /* The first byte of the ending completes the row, unless it lies within quotes. */
    (void)parse(rows, (struct bytes){ending.data, 1});
    if (!rows->complete) {
        (void)parse(rows, bytes_after(ending, 1));
    } else if (line->ending.len > 0) {
        memcpy(rows->ending, ending.data, ending.len);
        rows->ending[ending.len] = '\0';
    }
}

/*
 * Turns the file's own line ending into LF within a cell, since saving a file with other line
 * endings changes those in its cells too. Returns the new length.
 */
static size_t unify_breaks(char *cell, size_t len, const char *ending)
{
    size_t kept = 0;

    for (size_t at = 0; at < len; kept++)
        if (bytes_start_with((struct bytes){cell + at, len - at}, ending)) {
            cell[kept] = '\n';
            at += strlen(ending);
        } else {
            cell[kept] = cell[at++];
        }
    return kept;
}

static void finish_cells(struct rows *rows)
{
    struct row *const row = &rows->row;
    const bool unify = row->lines.last > row->lines.first && !rows->dialect.verbatim &&
                       strcmp(rows->ending, "\n") != 0;
    char *next = rows->text.data;

    if (row->fault)
        row->count = 0;
    for (size_t i = 0; i < row->count; i++) {
        const size_t len = row->cells[i].len;

        row->unified |= unify && memmem(next, len, rows->ending, strlen(rows->ending));
        row->cells[i] = (struct bytes){next, unify ? unify_breaks(next, len, rows->ending) : len};
        if (len > 0)
            row->used = i + 1;
        next += len;
    }
}

static size_t len_without_quotes(struct bytes text)
{
    size_t len = text.len;

    for (const char *quote; (quote = memchr(text.data, '"', text.len)); len--)
        text = bytes_after(text, (size_t)(quote - text.data) + 1);
    return len;
}

static bool next_line(struct rows *rows, struct line *line)
{
    return rows->source->position.line < rows->last_line && source_next(rows->source, line);
}

/*
 * Whether a line that starts with the marker looks like a row, such as "#ff0000,red", which
 * --comment would lose. Such a row has a delimiter, and no space after the marker. A header such as
 * "#code,name" has both signs too, but it comes first and has no digit.
 */
static void look_for_marked_rows(struct rows *rows, struct bytes text)
{
    const bool is_marked = line_is_comment(text, USUAL_COMMENT);

    text = bytes_trim(text);
    if (is_marked && (text.len == 1 || text.data[1] == ' ' || !bytes_have_any(text, ",;\t|")))
        return;
    rows->has_marked_rows |= is_marked && (rows->is_past_header || bytes_have_any(text, DIGITS));
    rows->is_past_header = true;
}

static bool find_first_line(struct rows *rows, struct line *line)
{
    while (next_line(rows, line)) {
        line->text = line_unmarked(line);
        if (line_is_comment(line->text, rows->dialect.comment) &&
            line->number != rows->dialect.header_line)
            tally_add(&rows->comments, line->number);
        else if (!line_is_blank(line->text))
            return true;
    }
    return false;
}

/*
 * Feeds lines to libcsv until the row is complete, and returns their length without quotes. A line
 * that is read again after a stray quote may hold only one row, or else lines could be read again
 * and again.
 */
static size_t feed_lines(struct rows *rows, struct line *line)
{
    size_t size = 0;
    size_t content = 0;

    do {
        rows->row.lines.last = line->number;
        feed_line(rows, line);
        content += len_without_quotes(line->text) + (rows->complete ? 0 : line->ending.len);
        size += line->text.len + line->ending.len;
    } while (!rows->complete && size <= SOURCE_LINE_MAX && line->number >= rows->read_before &&
             next_line(rows, line));
    return content;
}

static bool read_row(struct rows *rows)
{
    struct row *const row = &rows->row;
    struct source *const source = rows->source;
    struct line line;

    if (!find_first_line(rows, &line))
        return false;
    look_for_marked_rows(rows, line.text);
    *row = (struct row){
        .lines = {line.number, line.number, line_is_comment(line.text, USUAL_COMMENT), 0},
        .cells = row->cells,
        .is_comment = line.number == rows->dialect.header_line};
    rows->text.len = 0;
    rows->complete = rows->is_misquoted = false;

    const struct source_position second_line = source_mark(source);
    const size_t content = feed_lines(rows, &line);

    if (!rows->complete) {
        /* A quote that is open at the end of a sample may yet be closed. */
        rows->is_misquoted = source->position.line < rows->last_line || source_is_over(source);
        abandon_row(rows, NEVER_CLOSED);
    }
    /*
     * The lines that a stray quote has swallowed are more likely rows of their own than part of
     * this one.
     */
    if (rows->is_misquoted && row->lines.last > row->lines.first) {
        row->swallowed_to = rows->read_before = row->lines.last;
        row->lines.last = row->lines.first;
        source_rewind(source, second_line);
    } else {
        source_unmark(source);
    }
    /*
     * libcsv does not report trimming. But if nothing was trimmed, the cells and delimiters are as
     * long as the lines without their quotes.
     */
    row->trimmed = len_without_quotes(buffer_bytes(&rows->text)) + row->count <= content;
    finish_cells(rows);
    return !source->failure;
}

const struct row *rows_next(struct rows *rows)
{
    while (read_row(rows))
        if (rows->row.fault || rows->row.used > 0)
            return &rows->row;
    return NULL;
}

struct row *row_copy(const struct row *row)
{
    size_t size = sizeof *row + row->count * sizeof *row->cells;

    for (size_t i = 0; i < row->count; i++)
        size += row->cells[i].len;

    struct row *const copy = memory_resize(NULL, size, 1);

    *copy = *row;
    copy->cells = (struct bytes *)(copy + 1);

    char *next = (char *)(copy->cells + row->count);

    for (size_t i = 0; i < row->count; i++) {
        copy->cells[i] = (struct bytes){next, row->cells[i].len};
        next = mempcpy(next, row->cells[i].data, row->cells[i].len);
    }
    return copy;
}
