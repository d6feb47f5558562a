/* The contents of a store as a stream: each map, followed by its rows in key order. */
#ifndef FSD_BASE_ROWS_H
#define FSD_BASE_ROWS_H

#include "shm/base/kind.h"

#include <stddef.h>
#include <stdint.h>

struct fsd_row {
    const uint8_t *key;
    size_t key_len;
    const uint8_t *value;
    size_t value_len;
    uint64_t deadline_ns; /* on fsi_segment_now()'s clock; 0: never */
};

/* Each returns 0 to go on, or a status that ends the stream. */
struct fsd_dump_sink {
    int (*map)(void *arg, const char *name, enum fsi_engine engine, enum fsi_form form);
    int (*row)(void *arg, const struct fsd_row *row);
    void *arg;
};

#endif
