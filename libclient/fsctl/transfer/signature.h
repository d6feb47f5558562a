/* Recognises well-known kinds of file by their first bytes, so that a refusal can name the kind. */
#ifndef FSD_LIBCLIENT_FSCTL_TRANSFER_SIGNATURE_H
#define FSD_LIBCLIENT_FSCTL_TRANSFER_SIGNATURE_H

#include "libclient/fsctl/bytes.h"

#define SIGNATURE_SNAPSHOT "fsd-snap"

enum {
    SIGNATURE_HEAD_MAX = 512 /* no signature lies beyond this many bytes */
};

/*
 * What the file is and what to do with it, to follow "FILE is ". NULL for a table, for JSON and for
 * any kind that is not known.
 */
const char *signature_describe(struct bytes head);

#endif
