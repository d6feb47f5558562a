/* Rows of cells from lines of CSV or TSV, through libcsv. Blank rows are passed over. */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_ROWS_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_ROWS_H

#include "libclient/fsctl/transfer/source.h"

#include <csv.h>

struct dialect {
    char delimiter;
    bool no_quotes;
    bool verbatim; /* keep spaces around cells, and CR in quoted line breaks */
};

/* The lines that a row takes up. */
struct span {
    uint64_t first;
    uint64_t last;
};

struct row {
    struct span lines;
    struct bytes *cells;
    size_t count;
    size_t used;       /* count, less the empty cells at the end */
    const char *fault; /* why the row cannot be read, or NULL; if so it has no cells */
    bool trimmed;      /* spaces around a cell were removed */
    bool unified;      /* a quoted line break was changed to LF */
};

struct rows {
    struct source *source;
    struct dialect dialect;
    uint64_t last_line; /* nothing is read beyond it */
    struct csv_parser parser;
    struct row row;
    struct buffer text; /* the cells, end to end */
    size_t capacity;    /* of row.cells */
    bool complete;
    char ending[4]; /* of the latest row that had one */
};

void rows_open(struct rows *rows, struct source *source, struct dialect dialect,
               uint64_t last_line);
void rows_close(struct rows *rows);

/* Valid until the next call. NULL at the end, or when the source fails. */
const struct row *rows_next(struct rows *rows);

/* A copy in one block, which the caller frees. */
struct row *row_copy(const struct row *row);

#endif
