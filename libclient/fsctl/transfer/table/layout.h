/*
 * Works out a table's delimiter, header and columns from the options and from its first rows. It
 * tells the user what it has inferred. If two readings are likely, it names the option that chooses
 * between them.
 */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_TABLE_LAYOUT_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_TABLE_LAYOUT_H

#include "libclient/fsctl/transfer/format.h"
#include "libclient/fsctl/transfer/table/header.h"

/* Reads no further than the start of the table. False, with a message, if that is unclear. */
bool layout_find(struct layout *layout, struct source *source, const struct args *args,
                 enum format format, char comment);

#endif
