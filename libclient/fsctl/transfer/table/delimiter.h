/* Chooses a table's delimiter: from the option, from a line "sep=;", or from its first rows. */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_TABLE_DELIMITER_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_TABLE_DELIMITER_H

#include "libclient/fsctl/transfer/format.h"
#include "libclient/fsctl/transfer/rows.h"

/* NUL if the option was not given. */
char delimiter_from_option(const char *text);

/* Reads the line "sep=;" that tells Excel the delimiter, if it comes next. Otherwise NUL. */
char delimiter_take_declared(struct source *source);

/*
 * Sets the dialect's delimiter from the lines up to last_line. Prints a message and returns false
 * if they do not make it clear.
 */
bool delimiter_guess(struct dialect *dialect, struct source *source, const struct args *args,
                     enum format format, uint64_t last_line);

#endif
