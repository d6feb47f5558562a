/* Rows of cells from lines of CSV or TSV, through libcsv. It skips blank rows and comments. */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_ROWS_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_ROWS_H

#include "libclient/fsctl/transfer/source.h"

#include <csv.h>

/* The marker for which messages suggest --comment. */
#define USUAL_COMMENT '#'
#define COMMENT_ADVICE "give --comment '#', which passes over every line that starts with #"
#define QUOTES_ADVICE "give --no-quotes if quotes are ordinary text in this file"

struct dialect {
    char delimiter;
    bool no_quotes;
    bool verbatim;        /* keep spaces around cells, and CR in quoted line breaks */
    char comment;         /* or NUL */
    uint64_t header_line; /* a comment that is to be read as a row, or 0 */
};

/* The lines that a row takes up. */
struct span {
    uint64_t first;
    uint64_t last;
    bool may_be_comment; /* the first starts with USUAL_COMMENT */
    uint64_t row;        /* its number from 1, where rows can share a line; otherwise 0 */
};

/* How often something happened, and where first. */
struct tally {
    uint64_t count;
    uint64_t first_line;
};

static inline void tally_add(struct tally *tally, uint64_t line)
{
    if (tally->count++ == 0)
        tally->first_line = line;
}

struct row {
    struct span lines;
    struct bytes *cells;
    size_t count;
    size_t used;           /* count, less the empty cells at the end */
    const char *fault;     /* why the row cannot be read, or NULL; if so it has no cells */
    uint64_t swallowed_to; /* the last line that its stray quote took in, or 0 */
    bool trimmed;          /* spaces around a cell were removed */
    bool unified;          /* a quoted line break was changed to LF */
    bool is_comment;       /* it is the dialect's header_line */
};

/* Empty beyond the row's end. */
static inline struct bytes row_cell(const struct row *row, size_t index)
{
    return index < row->count ? row->cells[index] : bytes_of("");
}

struct rows {
    struct source *source;
    struct dialect dialect;
    uint64_t last_line; /* nothing is read beyond it */
    struct csv_parser parser;
    struct row row;
    struct buffer text; /* the cells, end to end */
    size_t capacity;    /* of row.cells */
    bool complete;
    bool is_misquoted;
    uint64_t read_before; /* the last line that a stray quote has swallowed */
    struct tally comments;
    bool is_past_header;
    bool has_marked_rows; /* a line that starts with USUAL_COMMENT looks like data */
    char ending[4];       /* of the latest row that had one */
};

void rows_open(struct rows *rows, struct source *source, struct dialect dialect,
               uint64_t last_line);
void rows_close(struct rows *rows);

/* Valid until the next call. NULL at the end, or when the source fails. */
const struct row *rows_next(struct rows *rows);

/* A copy in one block, which the caller frees. */
struct row *row_copy(const struct row *row);

#endif
