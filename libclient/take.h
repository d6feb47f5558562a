/* Taking the row at one end of a map. */
#ifndef FSD_LIBCLIENT_TAKE_H
#define FSD_LIBCLIENT_TAKE_H

#include "libclient/call.h"

/* Not a status that callers see: another thread came first, and a new section may do better. */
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
 * Runs inside a writing section. -ENOENT: the map is empty. -ERANGE, FSC_TRY_AGAIN or FSI_EJECTED.
 */
int fsc_take_end(const struct fsc_call *call, bool is_last, const struct fsc_row_buffers *row);

#endif
