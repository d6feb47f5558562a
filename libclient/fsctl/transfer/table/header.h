/* Finds a table's header in a sample of it, and the chosen columns in that header. */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_TABLE_HEADER_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_TABLE_HEADER_H

#include "libclient/fsctl/transfer/column.h"
#include "libclient/fsctl/transfer/table/sample.h"

#define LAYOUT_NO_COLUMN SIZE_MAX

struct layout {
    struct dialect dialect;
    struct row *header; /* or NULL; the caller frees it */
    size_t width;
    size_t widest;        /* the columns that can be chosen by number, optional ones included */
    size_t numeric_width; /* the commonest width, if all such rows have a number for value; or 0 */
    bool has_title;       /* rows stand above the header */
    bool has_marked_rows; /* as in struct rows */
    size_t key;           /* columns, from 0 */
    size_t value;         /* with --whole-row, the same as key */
    bool exported;        /* the columns are named as export names them, so its conventions hold */
    size_t expires_at;
    size_t ttl_ms;
};

/* A column's name without any comment's marker. Empty if it has none, or header is NULL. */
struct bytes header_name(const struct row *header, size_t column);

/* The first row with the names given for the key and value, or with the default ones, or NULL. */
const struct row *header_by_names(const struct sample *sample, const struct args *args);

/* Fills in all of layout but its dialect. False, with a message about file, if that is unclear. */
bool header_find(struct layout *layout, const struct sample *sample, const struct args *args,
                 const char *file);

#endif
