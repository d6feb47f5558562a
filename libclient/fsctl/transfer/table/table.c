/* Imports CSV and TSV. */
#include "libclient/fsctl/transfer/guard.h"
#include "libclient/fsctl/transfer/readers.h"
#include "libclient/fsctl/transfer/table/judge.h"
#include "libclient/fsctl/transfer/table/layout.h"
#include "libclient/fsctl/transfer/table/whole_row.h"

#include <inttypes.h>
#include <stdlib.h>
#include <strings.h>

#define COMMENT_STORED "what looks like a comment was read as a row"
#define RAGGED_ADVICE "; if the last columns are optional, give --ragged"

enum {
    JOINED_TOLD_MAX = 20
};

struct table {
    struct loader *loader;
    struct layout layout;
    struct rows rows;
    struct whole_row whole;
    struct buffer key;
    struct buffer value;
    struct tally headers;
    struct tally short_rows;
    struct tally long_rows;
    struct tally padded;
    struct tally commented;
    uint64_t joined;
    struct tally untold; /* those of the joined rows that came after JOINED_TOLD_MAX */
    struct tally trimmed;
    struct tally unified;
    struct tally unguarded;
    uint64_t total_line; /* the latest row, if it looks like a sum of the others; or 0 */
};

/*
 * Whether the row repeats the header, as happens in files that were joined. Export escapes a real
 * pair of "key" and "value", so that it differs from the header.
 */
static bool repeats_header(const struct row *row, const struct row *header)
{
    if (!header || row->used != header->used)
        return false;
    for (size_t i = 0; i < row->used; i++)
        if (!bytes_equal(row->cells[i], header->cells[i]))
            return false;
    return true;
}

static bool looks_like_total(const struct row *row)
{
    static const char *const labels[] = {
        "total", "totals", "total:", "grand total", "sum", "summe"};

    for (size_t i = 0; i < COUNT_OF(labels); i++)
        if (row->cells[0].len == strlen(labels[i]) &&
            strncasecmp(row->cells[0].data, labels[i], row->cells[0].len) == 0)
            return true;
    return false;
}

/* Whether a cell holds a line break, and delimiters enough for a row. */
static bool may_hold_rows(const struct layout *layout, struct bytes cell)
{
    size_t delimiters = 0;
    bool has_break = false;

    for (size_t i = 0; i < cell.len; i++) {
        delimiters += cell.data[i] == layout->dialect.delimiter;
        has_break |= byte_in(cell.data[i], "\r\n");
    }
    return has_break && (delimiters > 0 || layout->width == 1) && delimiters >= layout->key &&
           delimiters >= layout->value;
}

/* Two stray quotes turn everything between them into one cell, and the row is still well formed. */
static void tell_if_joined(struct table *table, const struct row *row)
{
    bool is_suspect = false;

    for (size_t i = 0; row->lines.last > row->lines.first && i < row->used; i++)
        is_suspect |= may_hold_rows(&table->layout, row->cells[i]);
    if (is_suspect && table->joined++ >= JOINED_TOLD_MAX)
        tally_add(&table->untold, row->lines.first);
    else if (is_suspect)
        report("%s: lines %" PRIu64 " to %" PRIu64
               " are read as one row, since quotes join them; " QUOTES_ADVICE,
               table->loader->source->name, row->lines.first, row->lines.last);
}

/* --comment is not advised where it would pass over rows. */
static bool advises_comment(const struct table *table)
{
    return !table->layout.has_marked_rows && !table->rows.has_marked_rows;
}

static struct span span_of(const struct table *table, const struct row *row)
{
    struct span lines = row->lines;

    lines.may_be_comment &= advises_comment(table);
    return lines;
}

/*
 * An extra empty cell usually comes from a stray delimiter at the end. But an unquoted delimiter
 * within a cell also makes one, by shifting an empty last cell to the right. That case can be
 * recognised if the values are numbers.
 */
static bool is_too_wide(const struct layout *layout, const struct row *row)
{
    return row->used > layout->width ||
           (row->count > layout->width && layout->numeric_width > 0 &&
            judge_is_shifted(row, layout->value, layout->numeric_width));
}

static bool has_right_shape(struct table *table, const struct row *row)
{
    const struct layout *const layout = &table->layout;
    const struct args *const args = table->loader->args;
    const struct span lines = span_of(table, row);
    const bool is_ragged = args->options[OPTION_RAGGED];
    /*
     * An extra comma is more likely part of a cell's text if the table has a header, or if a space
     * follows the comma.
     */
    const bool may_be_ragged =
        layout->dialect.delimiter == '\t' || (!layout->header && !row->trimmed);

    if (row->swallowed_to && args->options[OPTION_SKIP_BAD])
        loader_reject(table->loader, lines,
                      "%s; lines %" PRIu64 " to %" PRIu64
                      " are read as rows, not as part of its cell",
                      row->fault, lines.first + 1, row->swallowed_to);
    else if (row->fault)
        loader_reject(table->loader, lines, "%s", row->fault);
    else if (!is_ragged && is_too_wide(layout, row))
        loader_reject(table->loader, lines,
                      "%zu cells, where the table has %s; a cell that holds the delimiter needs "
                      "quotes%s",
                      row->count, count_phrase(layout->width, "column").text,
                      may_be_ragged && row->used > layout->width ? RAGGED_ADVICE : "");
    else if (row->count <= layout->key || (row->count <= layout->value && !is_ragged))
        loader_reject(table->loader, lines, "only %s (%s), so the %s in column %zu is missing%s",
                      count_phrase(row->count, "cell").text, text_quote(row->cells[0]).text,
                      row->count <= layout->key ? "key" : "value",
                      (row->count <= layout->key ? layout->key : layout->value) + 1,
                      row->count > layout->key && !row->lines.may_be_comment ? RAGGED_ADVICE : "");
    else
        return true;
    return false;
}

static void load_row(struct table *table, const struct row *row)
{
    const struct layout *const layout = &table->layout;
    const bool is_whole = table->loader->args->options[OPTION_WHOLE_ROW];
    struct record record = {span_of(table, row), row_cell(row, layout->key),
                            is_whole ? whole_row_write(&table->whole, row)
                                     : row_cell(row, layout->value),
                            row_cell(row, layout->expires_at), row_cell(row, layout->ttl_ms)};
    const size_t guarded_len = record.key.len + record.value.len;

    if (layout->exported && !layout->dialect.verbatim &&
        (!guard_remove(&record.key, &table->key) || !guard_remove(&record.value, &table->value))) {
        loader_reject(table->loader, record.lines,
                      "what follows " GUARD_HEX " is not pairs of hexadecimal digits; --verbatim "
                      "stores it as text");
        return;
    }
    if (row->count < (layout->header ? layout->header->used : layout->width))
        tally_add(&table->short_rows, row->lines.first);
    if (row->used > layout->width)
        tally_add(&table->long_rows, row->lines.first);
    else if (row->count > layout->width)
        tally_add(&table->padded, row->lines.first);
    if (row->lines.may_be_comment)
        tally_add(&table->commented, row->lines.first);
    if (record.key.len + record.value.len < guarded_len)
        tally_add(&table->unguarded, row->lines.first);
    if (row->trimmed)
        tally_add(&table->trimmed, row->lines.first);
    if (row->unified)
        tally_add(&table->unified, row->lines.first);

    const uint64_t stored = table->loader->stored;

    loader_store(table->loader, &record);
    table->total_line =
        table->loader->stored > stored && looks_like_total(row) ? row->lines.first : 0;
}

static void tell(const struct source *source, struct tally tally, const char *what)
{
    if (tally.count > 0)
        report("%s: in %s, from line %" PRIu64 ", %s", source->name,
               count_phrase(tally.count, "row").text, tally.first_line, what);
}

void table_read(struct loader *loader, struct source *source, enum format format)
{
    struct table table = {.loader = loader};
    const struct row *row;

    loader->stopped = !layout_find(&table.layout, source, loader->args, format, loader->comment);
    table.whole = (struct whole_row){.header = table.layout.header, .file = source->name};
    rows_open(&table.rows, source, table.layout.dialect, UINT64_MAX);
    while (!loader->stopped && (row = rows_next(&table.rows))) {
        const struct row *const header = table.layout.header;

        tell_if_joined(&table, row);
        if (header && row->lines.first <= header->lines.first)
            continue;
        if (repeats_header(row, header))
            tally_add(&table.headers, row->lines.first);
        else if (has_right_shape(&table, row))
            load_row(&table, row);
    }
    loader->comments = table.rows.comments;
    if (!loader->stopped && !source->failure && table.layout.has_title && loader->last.first == 0) {
        report(
            "%s: nothing follows what was taken for a title and a header; if those are rows, give "
            "--no-header, and --delimiter if need be",
            source->name);
        loader->stopped = true;
    }
    tell(source, table.untold, "quotes joined lines likewise");
    tell(source, table.long_rows, "there were more cells than the table has columns");
    tell(source, table.padded,
         "empty cells followed the last column; if an unquoted delimiter put them there, the cells "
         "are shifted");
    tell(source, table.commented,
         advises_comment(&table) ? COMMENT_STORED "; if it is one, " COMMENT_ADVICE
                                 : COMMENT_STORED);
    tell(source, table.headers, "the header came again and was passed over");
    tell(source, table.short_rows, "the last columns were missing");
    tell(source, table.trimmed, "spaces around cells were removed; --verbatim keeps them");
    tell(source, table.unified, "line breaks within cells became LF; --verbatim keeps them");
    tell(source, table.unguarded,
         "the apostrophes that export adds were undone; --verbatim keeps them");
    if (table.total_line)
        report("%s: line %" PRIu64 " looks like a total but is stored like any row", source->name,
               table.total_line);
    rows_close(&table.rows);
    whole_row_release(&table.whole);
    free(table.layout.header);
    free(table.key.data);
    free(table.value.data);
}
