/*
 * Finds where JSON values begin and end in a source, by brackets and quotes alone, so that a list
 * of any length is read one row at a time. Whether a value is valid is left to yajl.
 */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_JSON_SCANNER_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_JSON_SCANNER_H

#include "libclient/fsctl/transfer/rows.h"

#include <stdio.h>

struct scanner {
    struct source *source;
    char comment; /* what starts a comment, or NUL */
    struct tally comments;
};

/* Passes over white space, comments and any bytes of passed. Returns the next byte, or EOF. */
int scanner_advance(struct scanner *scanner, const char *passed);

/* The first byte from offset on, in what is unread, that is not one of those passed; or EOF. */
int scanner_peek(const struct scanner *scanner, size_t offset, const char *passed);

/* Whether an array comes next that is empty, or starts with an object or another array. */
bool scanner_is_at_list(const struct scanner *scanner);

/*
 * Gives the text of the value that comes next, as source_peek() would. Returns NULL, or why its end
 * was not found.
 */
const char *scanner_measure(const struct scanner *scanner, struct bytes *value);

#endif
