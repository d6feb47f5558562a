#include "libclient/fsctl/transfer/table/sample.h"

#include <ctype.h>
#include <stdlib.h>

enum {
    SAMPLE_BYTES_MAX = 8 << 20
};

uint64_t sample_extent(struct source *source, char comment, uint64_t *faulty_line)
{
    struct line line;
    size_t filled = 0;
    size_t size = 0;

    *faulty_line = 0;
    const struct source_position mark = source_mark(source);
    /* A slow writer must not have to send a whole sample before anything is stored. */
    while (filled < SAMPLE_ROWS_MAX && size < SAMPLE_BYTES_MAX &&
           !(filled >= 2 && source_is_idle(source)) && source_next(source, &line)) {
        const bool is_comment = line_is_comment(line_unmarked(&line), comment);

        filled += !is_comment && !line_is_blank(line.text);
        size += line.text.len + line.ending.len;
        if (line.fault && !is_comment && *faulty_line == 0)
            *faulty_line = line.number;
    }

    const uint64_t last_line = source->position.line;

    source_rewind(source, mark);
    return last_line;
}

static size_t row_width(const struct row *row, bool used_only)
{
    return used_only ? row->used : row->count;
}

/* Of widths that are as common, the one that comes first. */
static size_t commonest_width(const struct sample *sample, bool used_only, size_t *agreement)
{
    size_t commonest = 1;

    *agreement = 0;
    for (size_t i = 0; i < sample->count; i++) {
        const size_t width = row_width(sample->rows[i], used_only);
        size_t alike = 0;

        for (size_t j = i; j < sample->count; j++)
            alike += row_width(sample->rows[j], used_only) == width;
        if (width > 1 && alike > *agreement) {
            commonest = width;
            *agreement = alike;
        }
    }
    return commonest;
}

void sample_read(struct sample *sample, struct source *source, struct dialect dialect,
                 uint64_t last_line)
{
    struct rows rows;
    const struct row *row;
    size_t unused;

    sample->count = 0;
    const struct source_position mark = source_mark(source);
    rows_open(&rows, source, dialect, last_line);
    while (sample->count < SAMPLE_ROWS_MAX && (row = rows_next(&rows)))
        sample->rows[sample->count++] = row_copy(row);
    rows_close(&rows);
    source_rewind(source, mark);
    sample->width = commonest_width(sample, false, &sample->agreement);
    sample->used_width = commonest_width(sample, true, &unused);
}

void sample_release(struct sample *sample)
{
    while (sample->count > 0)
        free(sample->rows[--sample->count]);
}

bool sample_is_title(const struct sample *sample, size_t index)
{
    return sample->rows[index]->used < sample->used_width;
}

size_t sample_first_row(const struct sample *sample)
{
    for (size_t i = 0; i < sample->count; i++)
        if (!sample_is_title(sample, i))
            return i;
    return 0;
}

/* Numbers, dates, codes and mail addresses have what a column's name seldom does. */
static bool looks_like_data(struct bytes cell)
{
    for (size_t i = 0; i < cell.len; i++)
        if (isdigit((unsigned char)cell.data[i]) || cell.data[i] == '@')
            return true;
    return false;
}

static struct bytes after_number(struct bytes cell)
{
    while (cell.len > 0 && byte_in(cell.data[0], "0123456789+-.,"))
        cell = bytes_after(cell, 1);
    return cell;
}

/* The same length, two mail addresses, or the same text around different numbers. */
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
        const struct row *const row = sample->rows[i];

        if (column >= row->used || row->cells[column].len == 0)
            continue;
        if (!looks_like_data(row->cells[column]))
            other_cells++;
        else if (looks_like_data(top) && cells_resemble(top, row->cells[column]))
            return VERDICT_DATA;
        else
            data_cells++;
    }
    return top.len > 0 && !looks_like_data(top) && data_cells > 0 && other_cells == 0
               ? VERDICT_HEADER
               : VERDICT_UNCLEAR;
}

enum verdict sample_judge(const struct sample *sample, size_t index)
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
