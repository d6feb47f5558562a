/*
 * Works out a table's delimiter, header and columns from the options and from its first rows. What
 * it infers it says, and where two readings are likely it names the option that settles it.
 */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_TABLE_LAYOUT_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_TABLE_LAYOUT_H

#include "libclient/fsctl/transfer/format.h"
#include "libclient/fsctl/transfer/rows.h"

#define LAYOUT_NO_COLUMN SIZE_MAX

struct layout {
    struct dialect dialect;
    struct row *header; /* or NULL; the caller frees it */
    size_t width;
    size_t padded_width; /* with the empty cells that most rows have beyond the header's */
    uint64_t title_rows; /* that stand above the header */
    size_t key;          /* columns, from 0 */
    size_t value;
    bool exported; /* the columns are named as export names them, so its conventions hold */
    size_t expires_at;
    size_t ttl_ms;
};

/* Reads no further than the start of the table. False, with a message, if that is unclear. */
bool layout_find(struct layout *layout, struct source *source, const struct args *args,
                 enum format format, char comment);

#endif
