/* Finds a table's header in a sample of it, and the chosen columns in that header. */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_TABLE_HEADER_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_TABLE_HEADER_H

#include "libclient/fsctl/transfer/column.h"
#include "libclient/fsctl/transfer/table/layout.h"
#include "libclient/fsctl/transfer/table/sample.h"

/* The first row with the names given for the key and value, or with the default ones, or NULL. */
const struct row *header_by_names(const struct sample *sample, const struct args *args);

/* Fills in all of layout but its dialect. False, with a message about file, if that is unclear. */
bool header_find(struct layout *layout, const struct sample *sample, const struct args *args,
                 const char *file);

#endif
