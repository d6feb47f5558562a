#include "libclient/fsctl/transfer/table/header.h"

#include "libclient/fsctl/transfer/table/judge.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    TITLE_ROWS_MAX = 20, /* further down, a row that reads "key,value" is data */
    CELLS_LISTED_MAX = 40,
};

struct bytes header_name(const struct row *header, size_t column)
{
    const struct bytes cell = header ? row_cell(header, column) : bytes_of("");

    /* The first cell has the comment's marker, unless that is the delimiter too. */
    if (column == 0 && header && header->is_comment && bytes_trim(cell).len > 0)
        return bytes_trim(bytes_after(bytes_trim(cell), 1));
    return cell;
}

/* The first cell that matches the name best. *rival is another that matches it just as well. */
static size_t find_cell(const struct row *row, struct bytes name, size_t *rival)
{
    enum likeness best = LIKENESS_NONE;
    size_t found = LAYOUT_NO_COLUMN;

    *rival = LAYOUT_NO_COLUMN;
    for (size_t i = 0; row && i < row->used; i++) {
        enum likeness likeness = column_name_likeness(name, row->cells[i]);

        if (likeness == LIKENESS_NONE && row->is_comment)
            likeness = column_name_likeness(name, header_name(row, i));
        if (likeness > best) {
            best = likeness;
            found = i;
            *rival = LAYOUT_NO_COLUMN;
        } else if (likeness == best && best != LIKENESS_NONE) {
            *rival = i;
        }
    }
    return found;
}

static size_t cell_named(const struct row *row, struct bytes name)
{
    size_t rival;

    return find_cell(row, name, &rival);
}

/* A number beyond the last column can only be a name, such as 2024. */
static bool is_given_name(const struct column *column, const struct sample *sample)
{
    return column->given && (column->number == 0 || column->number > sample->widest);
}

const struct row *header_by_names(const struct sample *sample, const struct args *args)
{
    const struct column key = column_from_option(args, OPTION_KEY);
    const struct column value = column_from_option(args, OPTION_VALUE);
    const bool key_named = is_given_name(&key, sample);
    const bool value_named = is_given_name(&value, sample);
    const bool defaults = !key_named && !value_named;

    for (size_t i = 0; i < sample->count && (!defaults || i <= TITLE_ROWS_MAX); i++) {
        const struct row *const row = sample->rows[i];
        const bool has_key =
            cell_named(row, defaults ? bytes_of(COLUMN_KEY) : key.name) != LAYOUT_NO_COLUMN;
        const bool has_value =
            cell_named(row, defaults ? bytes_of(COLUMN_VALUE) : value.name) != LAYOUT_NO_COLUMN;

        if ((has_key && has_value) ||
            (key_named != value_named && (key_named ? has_key : has_value) &&
             !sample_is_title(sample, i)))
            return row;
    }
    return NULL;
}

/* Valid until the next call. */
static const char *list_cells(const struct row *row)
{
    static struct buffer list;

    list.len = 0;
    for (size_t i = 0; i < row->used && i < CELLS_LISTED_MAX; i++) {
        const struct phrase cell = text_quote(row->cells[i]);

        buffer_append(&list, bytes_of(i > 0 ? ", " : ""));
        buffer_append(&list, bytes_of(cell.text));
    }
    buffer_append(&list, bytes_of(row->used > CELLS_LISTED_MAX ? ", ..." : ""));
    *buffer_reserve(&list, 1) = '\0';
    return list.data;
}

/* Whether rows of the table stand directly above row, with no blank line to set them apart. */
static bool follows_table_rows(const struct sample *sample, const struct row *row)
{
    for (size_t i = 1; i < sample->count; i++)
        if (sample->rows[i] == row)
            return sample_first_row(sample) < i &&
                   sample->rows[i - 1]->lines.last + 1 == row->lines.first;
    return false;
}

/* --skip is not offered for several rows that look like data. */
static bool refuse_title(const char *file, const struct sample *sample, const struct row *table)
{
    size_t data_rows = 0;
    char skip[64] = "";

    for (size_t i = 0; sample->rows[i] != table; i++)
        data_rows += sample->rows[i]->used > 1 && judge_row(sample, i) == VERDICT_DATA;
    if (data_rows < 2)
        (void)snprintf(skip, sizeof skip, ", or --skip %" PRIu64 " if it is a title",
                       table->lines.first - 1);
    report("%s: cannot tell whether what stands above line %" PRIu64 " is a title or data; give "
           "--no-header to store it%s",
           file, table->lines.first, skip);
    return false;
}

/*
 * The row where the header should be. A row of several cells directly above wider rows is taken for
 * the header, not for a title. Rows with an unquoted delimiter are then reported as bad, instead of
 * being read as the table.
 */
static const struct row *expected_header(const struct sample *sample)
{
    const size_t first = sample_first_row(sample);
    const size_t top = judge_table_top(sample);
    const struct row *const row = sample->rows[top];
    const struct row *const above = sample->rows[top > 0 ? top - 1 : 0];

    return top == first && above->used > 1 && above->lines.last + 1 == row->lines.first ? above
                                                                                        : row;
}

/* Sets *header, where neither options nor names say which row it is, or whether there is one. */
static bool infer_header(const struct row **header, const struct sample *sample, const char *file)
{
    const size_t first = sample_first_row(sample);
    const bool is_plain_header =
        judge_row(sample, first) == VERDICT_HEADER && judge_names_numbers(sample, first);
    const size_t top = is_plain_header ? first : judge_table_top(sample);
    const struct row *const row = sample->rows[top];
    const enum verdict verdict =
        judge_names_numbers(sample, top) ? VERDICT_HEADER : judge_row(sample, top);

    *header = verdict == VERDICT_HEADER ? row : NULL;
    /* What looks like a title may be the first row of data, with its last cells left empty. */
    if (!*header && top > 0 && (verdict == VERDICT_DATA || expected_header(sample) != row))
        return refuse_title(file, sample, row);
    if (verdict == VERDICT_UNCLEAR)
        report("%s: cannot tell whether line %" PRIu64
               " (%s) is a header or data; give --header or --no-header; only --no-header stores "
               "that line",
               file, row->lines.first, list_cells(row));
    return verdict != VERDICT_UNCLEAR;
}

/* Sets *header to the header row, or to NULL if there is none. */
static bool choose_header(const struct row **header, const struct sample *sample,
                          const struct args *args, bool named, const char *file)
{
    const bool expected = named || args->options[OPTION_HEADER];

    *header = args->options[OPTION_NO_HEADER] ? NULL : header_by_names(sample, args);
    if (sample->rows[0]->is_comment)
        *header = sample->rows[0];
    if (*header && !expected && follows_table_rows(sample, *header))
        return refuse_title(file, sample, *header);
    if (!*header && expected && !args->options[OPTION_NO_HEADER])
        *header = expected_header(sample);
    return *header || args->options[OPTION_NO_HEADER] || infer_header(header, sample, file);
}

/* A number means a position, even if some column has that number as its name. */
static void tell_of_namesake(const struct column *column, const struct row *header,
                             const char *file)
{
    const size_t namesake = cell_named(header, column->name);

    if (namesake != LAYOUT_NO_COLUMN && namesake != column->number - 1)
        report("%s: %s %zu takes column %zu (%s); for the column named %s, give %s %zu", file,
               column->option, column->number, column->number,
               text_quote(row_cell(header, column->number - 1)).text, text_quote(column->name).text,
               column->option, namesake + 1);
}

/* A column that was not given and has no default name in the header stays LAYOUT_NO_COLUMN. */
static bool resolve(size_t *index, const struct column *column, const struct layout *layout,
                    const char *file)
{
    const struct row *const header = layout->header;
    size_t rival = LAYOUT_NO_COLUMN;

    if (column->number > 0 && column->number <= layout->widest) {
        *index = column->number - 1;
        tell_of_namesake(column, header, file);
    } else {
        *index = find_cell(header, column->name, &rival);
    }
    if (rival != LAYOUT_NO_COLUMN)
        report("%s: columns %zu and %zu are both named %s; choose one with %s NUMBER", file,
               *index + 1, rival + 1, text_quote(column->name).text, column->option);
    else if (*index != LAYOUT_NO_COLUMN || !column->given)
        return true;
    else if (column->number > 0)
        report("%s: %s %zu: the table has only %s", file, column->option, column->number,
               count_phrase(layout->widest, "column").text);
    else if (header)
        report("%s: %s: no column is named %s; line %" PRIu64 " has %s", file, column->option,
               text_quote(column->name).text, header->lines.first, list_cells(header));
    else
        report("%s: %s: with --no-header, choose a column by its number", file, column->option);
    return false;
}

static bool is_named(const struct layout *layout, size_t index, const char *name)
{
    return layout->header && index < layout->header->used &&
           column_name_likeness(bytes_of(name), layout->header->cells[index]) != LIKENESS_NONE;
}

bool header_find(struct layout *layout, const struct sample *sample, const struct args *args,
                 const char *file)
{
    const struct column key = column_from_option(args, OPTION_KEY);
    const struct column value = column_from_option(args, OPTION_VALUE);
    const bool named = is_given_name(&key, sample) || is_given_name(&value, sample);
    const struct row *header;

    if (!choose_header(&header, sample, args, named, file))
        return false;
    layout->header = header ? row_copy(header) : NULL;
    layout->width = header ? header->count : sample->width;
    layout->has_title = header && header != sample->rows[0];
    layout->widest = header && !args->options[OPTION_RAGGED] ? layout->width : sample->widest;
    if (!resolve(&layout->key, &key, layout, file) ||
        (!args->options[OPTION_WHOLE_ROW] && !resolve(&layout->value, &value, layout, file)))
        return false;
    if (args->options[OPTION_WHOLE_ROW]) {
        layout->value = layout->key = layout->key == LAYOUT_NO_COLUMN ? 0 : layout->key;
        return true;
    }
    if (!key.given && layout->key == layout->value)
        layout->key = LAYOUT_NO_COLUMN;
    if (!value.given && layout->value == layout->key)
        layout->value = LAYOUT_NO_COLUMN;
    if (layout->key == LAYOUT_NO_COLUMN)
        layout->key = layout->value == 0;
    if (layout->value == LAYOUT_NO_COLUMN)
        layout->value = layout->key == 0;
    if (judge_holds_numbers(sample, header ? header->lines.first : 0, layout->value))
        layout->numeric_width = sample->width;
    layout->exported =
        is_named(layout, layout->key, COLUMN_KEY) && is_named(layout, layout->value, COLUMN_VALUE);
    if (layout->exported) {
        layout->expires_at = cell_named(header, bytes_of(COLUMN_EXPIRES_AT));
        layout->ttl_ms = cell_named(header, bytes_of(COLUMN_TTL_MS));
    }
    return true;
}
