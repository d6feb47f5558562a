#include "libclient/fsctl/transfer/table/judge.h"

#include "libclient/fsctl/transfer/column.h"

#include <ctype.h>

/*
 * Whether the cell has characters that are usual in numbers, dates, codes and mail addresses, and
 * rare in a column's name.
 */
static bool looks_like_data(struct bytes cell)
{
    return bytes_have_any(cell, DIGITS "@");
}

static struct bytes after_number(struct bytes cell)
{
    while (cell.len > 0 && byte_in(cell.data[0], "0123456789+-.,"))
        cell = bytes_after(cell, 1);
    return cell;
}

/*
 * Two cells are alike if they have the same length, are both mail addresses, or have the same text
 * around different numbers.
 */
static bool cells_resemble(struct bytes a, struct bytes b)
{
    if (a.len == b.len || (memchr(a.data, '@', a.len) && memchr(b.data, '@', b.len)))
        return true;
    for (;;) {
        a = after_number(a);
        b = after_number(b);
        if (a.len == 0 || b.len == 0 || a.data[0] != b.data[0])
            return a.len == 0 && b.len == 0;
        a = bytes_after(a, 1);
        b = bytes_after(b, 1);
    }
}

static enum verdict judge_column(const struct sample *sample, size_t index, size_t column)
{
    const struct bytes top = sample->rows[index]->cells[column];
    size_t data_cells = 0;
    size_t other_cells = 0;

    for (size_t i = index + 1; i < sample->count; i++) {
        const struct bytes cell = row_cell(sample->rows[i], column);

        if (cell.len == 0)
            continue;
        if (!looks_like_data(cell))
            other_cells++;
        else if (looks_like_data(top) && cells_resemble(top, cell))
            return VERDICT_DATA;
        else
            data_cells++;
    }
    return top.len > 0 && !looks_like_data(top) && data_cells > 0 && other_cells == 0
               ? VERDICT_HEADER
               : VERDICT_UNCLEAR;
}

enum verdict judge_row(const struct sample *sample, size_t index)
{
    const struct row *const row = sample->rows[index];
    bool header = false;
    bool data = false;
    bool names_only = true;

    for (size_t column = 0; column < row->used; column++) {
        const enum verdict verdict = judge_column(sample, index, column);

        header |= verdict == VERDICT_HEADER;
        data |= verdict == VERDICT_DATA;
        names_only &= !looks_like_data(row->cells[column]);
    }
    if (index + 1 == sample->count)
        return names_only ? VERDICT_UNCLEAR : VERDICT_DATA;
    if (header)
        return names_only ? VERDICT_HEADER : VERDICT_UNCLEAR;
    return data ? VERDICT_DATA : VERDICT_UNCLEAR;
}

/* What people write where a number is missing. */
static bool is_placeholder(struct bytes cell)
{
    static const char *const words[] = {"na",  "n/a", "#n/a",    "n.a.",    "nan", "null", "none",
                                        "nil", "\\n", "unknown", "missing", "tbd", "inf"};

    for (size_t i = 0; i < COUNT_OF(words); i++)
        if (column_name_likeness(bytes_of(words[i]), cell) != LIKENESS_NONE)
            return true;
    return bytes_have_only(cell, "-?.");
}

/* A number, a date or a time. */
static bool is_number(struct bytes cell)
{
    return cell.len > 0 && !isalpha((unsigned char)cell.data[0]) && bytes_have_any(cell, DIGITS) &&
           bytes_have_only(cell, DIGITS "+-.,:/ %$eETZ");
}

static bool is_year(struct bytes cell)
{
    return cell.len == 4 && bytes_have_only(cell, DIGITS) &&
           (bytes_start_with(cell, "19") || bytes_start_with(cell, "20"));
}

static bool starts_with_letter(struct bytes cell)
{
    /* In UTF-8, these first bytes start the signs for currencies and for mathematics. */
    return cell.len > 0 && !byte_in(cell.data[0], "\xc2\xe2") &&
           (isalpha((unsigned char)cell.data[0]) || (uint8_t)cell.data[0] > 0x7f);
}

/* Such as X1 or a3, which could stand among numbers. */
static bool could_be_code(struct bytes cell)
{
    return bytes_have_any(cell, DIGITS) &&
           (bytes_have_only(cell, DIGITS "ABCDEFGHIJKLMNOPQRSTUVWXYZ-./") ||
            bytes_have_only(cell, DIGITS "abcdef"));
}

/* Such as "Room 101". A name seldom has more than one digit in a row, unless they are a year. */
static bool has_long_number(struct bytes cell)
{
    for (size_t at = 0, len = 0; at < cell.len; at += len + 1) {
        for (len = 0; at + len < cell.len && isdigit((unsigned char)cell.data[at + len]);)
            len++;
        if (len > 1 && !is_year((struct bytes){cell.data + at, len}))
            return true;
    }
    return false;
}

/*
 * The evidence from one column on whether its top cell is a name. Two weak signs of a name count as
 * a strong one.
 */
enum sign {
    SIGN_OF_DATA = -1,
    SIGN_NONE,
    SIGN_WEAK,
    SIGN_STRONG,
};

static enum sign column_sign(const struct sample *sample, size_t index, size_t column)
{
    const struct bytes top = sample->rows[index]->cells[column];
    const enum verdict verdict = judge_column(sample, index, column);
    size_t filled = 0;
    size_t numbers = 0;
    size_t years = 0;
    size_t as_long = 0;

    for (size_t i = index + 1; i < sample->count; i++) {
        const struct bytes cell = row_cell(sample->rows[i], column);

        filled += !is_placeholder(cell);
        numbers += is_number(cell);
        years += is_year(cell);
        as_long += is_number(cell) && cell.len == top.len;
    }
    if (is_placeholder(top) || (is_year(top) && numbers == filled && 2 * years < filled))
        return SIGN_NONE;
    if (starts_with_letter(top) && filled > 0 && numbers == filled) {
        const bool fits_width =
            verdict == VERDICT_DATA && as_long == filled && !bytes_have_any(top, " _");

        return could_be_code(top) || fits_width ? SIGN_WEAK : SIGN_STRONG;
    }
    if (verdict == VERDICT_HEADER)
        return SIGN_STRONG;
    if (verdict == VERDICT_DATA || is_number(top) || bytes_have_any(top, "@") ||
        (filled > 0 && has_long_number(top)))
        return SIGN_OF_DATA;
    return SIGN_NONE;
}

bool judge_names_numbers(const struct sample *sample, size_t index)
{
    size_t weight = 0;

    for (size_t column = 0; column < sample->rows[index]->used; column++) {
        const enum sign sign = column_sign(sample, index, column);

        if (sign == SIGN_OF_DATA)
            return false;
        weight += (size_t)sign;
    }
    return weight >= SIGN_STRONG;
}

bool judge_holds_numbers(const struct sample *sample, uint64_t after_line, size_t column)
{
    size_t numbers = 0;

    for (size_t i = 0; i < sample->count; i++) {
        const struct row *const row = sample->rows[i];

        if (row->lines.first <= after_line || row->count != sample->width)
            continue;
        if (!is_number(row_cell(row, column)))
            return false;
        numbers++;
    }
    return numbers > 0;
}

bool judge_is_shifted(const struct row *row, size_t column, size_t width)
{
    const struct bytes cell = row_cell(row, column);

    return row->count > width && !is_number(cell) && !is_placeholder(cell) &&
           is_number(row_cell(row, column + row->count - width));
}

/* Whether a row of few cells is like those further down, rather than like a title. */
static bool is_short_row(const struct sample *sample, size_t index)
{
    const struct row *const row = sample->rows[index];

    if (row->used < 2 || row->lines.last + 1 != sample->rows[index + 1]->lines.first)
        return false;
    for (size_t i = index + 1; i < sample->count; i++)
        if (sample->rows[i]->used == row->used && sample->rows[i]->count == row->count)
            return true;
    return judge_row(sample, index) == VERDICT_DATA;
}

size_t judge_table_top(const struct sample *sample)
{
    size_t top = sample_first_row(sample);

    while (top > 0 && is_short_row(sample, top - 1))
        top--;
    return top;
}
