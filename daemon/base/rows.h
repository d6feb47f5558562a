/* The contents of a store as a stream: each map, followed by its rows in key order. */
#ifndef FSD_BASE_ROWS_H
#define FSD_BASE_ROWS_H

#include "daemon/base/error.h"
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
struct fsd_sink {
    int (*map)(void *arg, const struct fsi_map_spec *spec);
    int (*row)(void *arg, const struct fsd_row *row);
    void *arg;
};

/*
 * Can be read more than once, and then gives the same rows, less any that have expired. If it fails
 * itself, the error continues a sentence that starts with its name.
 */
struct fsd_source {
    int (*read)(void *arg, const struct fsd_sink *sink, struct fsd_error *error);
    void *arg;
    const char *name;
};

struct fsd_totals {
    uint64_t maps;
    uint64_t rows;
    uint64_t bytes; /* of the snapshot, if there is one */
};

/* For `bytes`: the work is waiting for something else, and only asks whether to go on. */
#define FSD_NO_PROGRESS UINT64_MAX

/* Is told now and then that long work goes on. A negative result ends the work with that status. */
struct fsd_progress {
    int (*report)(void *arg, uint64_t bytes);
    void *arg;
};

#endif
