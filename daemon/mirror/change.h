/* What passes from etcd to the map. */
#ifndef FSD_MIRROR_CHANGE_H
#define FSD_MIRROR_CHANGE_H

#include "daemon/base/error.h"

#include <stddef.h>

struct fsm_change {
    const char *key; /* without the prefix */
    size_t key_len;
    const char *value; /* NULL for a delete */
    size_t value_len;
};

struct fsm_sink {
    int (*apply)(void *arg, const struct fsm_change *change, struct fsd_error *error);
    void *arg;
};

#endif
