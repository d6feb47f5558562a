/* Reading a map's rows from its list of nodes, which layouts 1 and 2 have in common. */
#ifndef FSD_LAYOUTS_LIST_READER_H
#define FSD_LAYOUTS_LIST_READER_H

#include "daemon/base/rows.h"

struct fsd_list_reader {
    const uint8_t *heap;
    uint64_t max_bytes;
    const struct fsd_sink *sink;
    struct fsd_error *error;
    uint64_t now_ns;        /* on the clock of the segment's deadlines */
    int64_t clock_shift_ns; /* the store's clock less that one */
};

/* The block at a reference, or NULL unless its first `len` bytes lie in the heap. */
const void *fsd_list_reader_block(const struct fsd_list_reader *reader, uint32_t ref, uint64_t len);

/* Says where the damage is, and returns -EBADMSG. */
int fsd_list_reader_fail(const struct fsd_list_reader *reader, uint32_t ref);

/*
 * Gives the sink the map, and then the rows that have not expired. The caller need not have
 * validated the name.
 */
int fsd_list_reader_map(const struct fsd_list_reader *reader, const struct fsi_map_spec *spec,
                        uint32_t sentinel);

#endif
