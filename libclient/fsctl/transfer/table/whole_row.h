/* A table's row as a JSON object, whose members have the names of the columns. */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_TABLE_WHOLE_ROW_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_TABLE_WHOLE_ROW_H

#include "libclient/fsctl/transfer/object.h"
#include "libclient/fsctl/transfer/rows.h"

#include <jansson.h>

/* The caller sets header and file, and zeroes the rest. */
struct whole_row {
    const struct row *header; /* or NULL */
    const char *file;         /* for messages */
    json_t *names;            /* an array, with a string for each column met so far */
    json_t *taken;            /* an object that serves as the set of names in use */
    struct object object;
};

/* Valid until the next call. */
struct bytes whole_row_write(struct whole_row *whole, const struct row *row);

void whole_row_release(struct whole_row *whole);

#endif
