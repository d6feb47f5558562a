/* The first rows of a table, read ahead to learn its shape. */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_TABLE_SAMPLE_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_TABLE_SAMPLE_H

#include "libclient/fsctl/transfer/rows.h"

enum {
    SAMPLE_ROWS_MAX = 200
};

struct sample {
    struct row *rows[SAMPLE_ROWS_MAX];
    size_t count;
    size_t width;         /* the commonest number of cells, above 1 if any row has more than one */
    size_t agreement;     /* rows of that width; 0 if it is 1 */
    size_t used_width;    /* the same, without empty cells at the end */
    size_t widest;        /* the most cells that any row has */
    bool has_marked_rows; /* as in struct rows */
};

/*
 * Reads ahead and returns the sample's last line. *faulty_line: the first that is not text, or 0.
 */
uint64_t sample_extent(struct source *source, char comment, uint64_t *faulty_line);

/* Leaves the source where it was. */
void sample_read(struct sample *sample, struct source *source, struct dialect dialect,
                 uint64_t last_line);
void sample_release(struct sample *sample);

/* Whether a row has too few cells filled in to be the table's header. */
bool sample_is_title(const struct sample *sample, size_t index);

/* The index of the first row that is no title, or 0 if all are. */
size_t sample_first_row(const struct sample *sample);

#endif
