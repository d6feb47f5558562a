#include "libclient/fsctl/transfer/table/sample.h"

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

    sample->count = sample->widest = 0;
    const struct source_position mark = source_mark(source);
    rows_open(&rows, source, dialect, last_line);
    while (sample->count < SAMPLE_ROWS_MAX && (row = rows_next(&rows))) {
        sample->rows[sample->count++] = row_copy(row);
        if (row->count > sample->widest)
            sample->widest = row->count;
    }
    sample->has_marked_rows = rows.has_marked_rows;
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
