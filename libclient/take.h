/* Taking the row at one end of a map. */
#ifndef FSD_LIBCLIENT_TAKE_H
#define FSD_LIBCLIENT_TAKE_H

#include "libclient/call.h"

/* An internal status: another thread took the row first, so try again in a new section. */
#define FSC_TRY_AGAIN 1

/* Where a row is to be copied. */
struct fsc_row_buffers {
    uint8_t *key; /* for FS_KEY_MAX bytes */
    size_t *key_len;
    void *buf;
    size_t buf_len;
    size_t *value_len;
};

/*
 * Runs inside a writing section. Returns -ENOENT if the map is empty, and may also return -ERANGE,
 * FSC_TRY_AGAIN or FSI_EJECTED.
 */
int fsc_take_end(const struct fsc_call *call, bool is_last, const struct fsc_row_buffers *row);

#endif
