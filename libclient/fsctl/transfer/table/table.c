/* Imports CSV and TSV. */
#include "libclient/fsctl/transfer/guard.h"
#include "libclient/fsctl/transfer/readers.h"
#include "libclient/fsctl/transfer/table/layout.h"

#include <inttypes.h>
#include <stdlib.h>
#include <strings.h>

struct table {
    struct loader *loader;
    struct layout layout;
    struct buffer key;
    struct buffer value;
    struct tally headers;
    struct tally short_rows;
    struct tally trimmed;
    struct tally unified;
    struct tally unguarded;
    uint64_t total_line; /* the latest row, if it looks like a sum of the others; or 0 */
};

static struct bytes cell_at(const struct row *row, size_t index)
{
    return index < row->count ? row->cells[index] : bytes_of("");
}

/* As in files that were joined. Export writes the pair "key", "value" so that it differs. */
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

static bool has_right_shape(struct table *table, const struct row *row)
{
    const struct layout *const layout = &table->layout;
    const size_t last_needed = layout->key > layout->value ? layout->key : layout->value;

    if (row->fault)
        loader_reject(table->loader, row->lines, "%s", row->fault);
    else if (row->used > layout->width)
        loader_reject(table->loader, row->lines,
                      "%zu cells, where the table has %s; a cell that holds the delimiter needs "
                      "quotes",
                      row->used, count_phrase(layout->width, "column").text);
    else if (row->count <= last_needed)
        loader_reject(table->loader, row->lines, "only %s (%s), so the %s in column %zu is missing",
                      count_phrase(row->count, "cell").text, text_quote(row->cells[0]).text,
                      last_needed == layout->key ? "key" : "value", last_needed + 1);
    else
        return true;
    return false;
}

static void load_row(struct table *table, const struct row *row)
{
    const struct layout *const layout = &table->layout;
    struct record record = {row->lines, cell_at(row, layout->key), cell_at(row, layout->value),
                            cell_at(row, layout->expires_at), cell_at(row, layout->ttl_ms)};
    const size_t guarded_len = record.key.len + record.value.len;

    if (layout->exported && !layout->dialect.verbatim &&
        (!guard_remove(&record.key, &table->key) || !guard_remove(&record.value, &table->value))) {
        loader_reject(table->loader, row->lines,
                      "what follows " GUARD_HEX " is not pairs of hexadecimal digits; --verbatim "
                      "stores it as text");
        return;
    }
    if (row->count < (layout->header ? layout->header->used : layout->width))
        tally_add(&table->short_rows, row->lines.first);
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
    struct rows rows;

    loader->stopped = !layout_find(&table.layout, source, loader->args, format);
    rows_open(&rows, source, table.layout.dialect, UINT64_MAX);
    while (!loader->stopped && (row = rows_next(&rows))) {
        const struct row *const header = table.layout.header;

        if (header && row->lines.first <= header->lines.first)
            continue;
        if (repeats_header(row, header))
            tally_add(&table.headers, row->lines.first);
        else if (has_right_shape(&table, row))
            load_row(&table, row);
    }
    tell(source, table.headers, "the header came again and was passed over");
    tell(source, table.short_rows, "the last columns were missing");
    tell(source, table.trimmed, "spaces around cells were removed; --verbatim keeps them");
    tell(source, table.unified, "line breaks within cells became LF; --verbatim keeps them");
    tell(source, table.unguarded,
         "the apostrophes that export adds were undone; --verbatim keeps them");
    if (table.total_line)
        report("%s: line %" PRIu64 " looks like a total but is stored like any row; 'fsctl del' "
               "removes a key",
               source->name, table.total_line);
    rows_close(&rows);
    free(table.layout.header);
    free(table.key.data);
    free(table.value.data);
}
